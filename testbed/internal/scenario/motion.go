package scenario

import (
	"cmp"
	"math"
	"time"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/mobility"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
)

// The names of the mobility models.
const (
	cellWalk        = "cell-walk"
	randomWaypoint  = "random-waypoint"
	randomDirection = "random-direction"
	gaussMarkov     = "gauss-markov"
	manhattan       = "manhattan"
)

var modelNames = []string{cellWalk, randomWaypoint, randomDirection, gaussMarkov, manhattan}

// A mobilitySpec says how the hosts of one entry move. At most one of its fields is set.
type mobilitySpec struct {
	dwell   time.Duration
	model   mobility.Model
	replays []mobility.Replay // one for each host
}

func (r *reader) readMobility(n yamlfile.Node, kind Kind) mobilitySpec {
	switch {
	case !n.Given():
		return mobilitySpec{}
	case kind == Wired:
		n.Errorf("a wired host cannot have mobility; make it light or linux")
	case !n.IsMapping():
		n.Errorf("mobility needs a model and its settings, as in {model: cell-walk, dwell: 500ms}, or a trace, as in {trace: city.ns_movements}")
	}
	m := n.Mapping("model", "trace", "dwell", "speed", "pause", "area", "interval", "alpha", "speed_deviation", "direction_deviation",
		"block", "turn", "nodes", "time_scale", "offset")
	if oneKey(m, "model", "trace") == "trace" {
		return mobilitySpec{replays: r.readReplays(n)}
	}
	model := m.Require("model").OneOf(modelNames...)
	if model == cellWalk {
		return mobilitySpec{dwell: r.dwell(n.Mapping("model", "dwell").Require("dwell"))}
	}
	if !r.requirePositions(n) {
		return mobilitySpec{}
	}
	return mobilitySpec{model: r.readModel(n, model)}
}

func (r *reader) dwell(n yamlfile.Node) time.Duration {
	dwell := stepInterval(n)
	if dwell <= r.Radio.MinGap {
		n.Errorf("a dwell of %v is not longer than the radio's gap of %v, so the host would never be in a cell", dwell, r.Radio.MinGap)
	}
	return dwell
}

// stepInterval reads the time between a host's steps. For a valid file it returns 0 only if n is absent.
func stepInterval(n yamlfile.Node) time.Duration {
	d := timeUpTo(n, maxTime)
	if n.Given() && d < minStep {
		n.Errorf("%s is %v, but must be at least %v", n.Key(), d, minStep)
	}
	return d
}

func (r *reader) readModel(n yamlfile.Node, model string) mobility.Model {
	keys := func(own ...string) yamlfile.Mapping { return n.Mapping(append(own, "model", "speed", "area")...) }
	switch model {
	case randomDirection:
		m := keys("pause", "interval")
		return mobility.RandomDirection{Roaming: r.readRoaming(m), Interval: stepInterval(m.Get("interval")).Seconds()}
	case gaussMarkov:
		return r.readGaussMarkov(keys("interval", "alpha", "speed_deviation", "direction_deviation"))
	case manhattan:
		return r.readManhattan(keys("pause", "block", "turn"))
	}
	return mobility.RandomWaypoint{Roaming: r.readRoaming(keys("pause"))}
}

func (r *reader) readRoaming(m yamlfile.Mapping) mobility.Roaming {
	roaming := mobility.Roaming{
		Area:  r.readArea(m.Get("area")),
		Speed: mobility.Range{Min: 1, Max: 5}, // as in the RBMoM paper
		Pause: valueRange(m.Get("pause"), "[0s, 10s]", func(n yamlfile.Node) float64 { return timeUpTo(n, maxTime).Seconds() }),
	}
	if n := m.Get("speed"); n.Given() {
		roaming.Speed = valueRange(n, "[1m/s, 5m/s]", speed)
	}
	size := roaming.Area.Size()
	checkStep(m.Node, "the area", min(size.X, size.Y), roaming.Speed.Max)
	return roaming
}

// checkStep refuses a host that would cross a length in less than minStep, because a run could not keep up with its
// changes of direction.
func checkStep(at yamlfile.Node, what string, length, speed float64) {
	if length < speed*minStep.Seconds() {
		at.Errorf("at %gm/s a host would cross %s of %gm in less than %v", speed, what, length, minStep)
	}
}

func (r *reader) readArea(n yamlfile.Node) space.Area {
	if !n.Given() && r.AdHoc != nil {
		return r.AdHoc.Area
	} else if !n.Given() {
		return r.coverage.Area().Grown(r.spacing() / 2)
	}
	m := n.Mapping("width", "height", "corner")
	corner := optional(m.Get("corner"), point, space.Point{})
	return space.Area{Min: corner, Max: corner.Plus(space.Point{X: positiveLength(m.Require("width")), Y: positiveLength(m.Require("height"))})}
}

func (r *reader) readGaussMarkov(m yamlfile.Mapping) mobility.Model {
	model := mobility.GaussMarkov{
		Roaming:            r.readRoaming(m),
		Interval:           cmp.Or(stepInterval(m.Get("interval")), time.Second).Seconds(),
		Alpha:              optional(m.Get("alpha"), fraction, 0.75),
		DirectionDeviation: optional(m.Get("direction_deviation"), angle, math.Pi/4),
	}
	model.SpeedDeviation = optional(m.Get("speed_deviation"), speed, (model.Speed.Min+model.Speed.Max)/2/5)
	size := model.Area.Size()
	checkStep(m.Get("speed_deviation"), "the area", min(size.X, size.Y), model.SpeedDeviation)
	return model
}

func (r *reader) readManhattan(m yamlfile.Mapping) mobility.Model {
	model := mobility.Manhattan{
		Roaming: r.readRoaming(m), Block: optional(m.Get("block"), positiveLength, r.spacing()), Turn: optional(m.Get("turn"), fraction, 0.5),
	}
	checkStep(m.Node, "a block", model.Block, model.Speed.Max)
	if cols, rows := model.Streets(); cols == 1 && rows == 1 {
		m.Errorf(`the area has room for only one intersection; give a "block" of less than %gm, or a larger "area"`, model.Block)
	}
	return model
}
