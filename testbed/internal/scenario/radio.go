package scenario

import (
	"time"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// Radio describes the wireless link between a router and the hosts in its cells.
type Radio struct {
	MinGap, Gap  time.Duration // the shortest and the longest time that a host is disconnected during a handoff
	Overlap      time.Duration // in place of a gap: how long a host goes on hearing its old cell
	Notice       time.Duration // how long before a move a host knows its next cell
	WrongGuesses float64       // the share of notices that name another cell
	Range        float64       // in metres; 0 for no limit
	Hysteresis   float64       // how many metres nearer another cell must be to cause a handoff
	HalfDuplex   bool          // all senders share the airtime
	// ForwardingJitter is the longest that a half-duplex ad hoc node holds a broadcast back, in airtimes of that frame.
	ForwardingJitter float64

	topology.Quality                   // from the router to its hosts, or between the nodes of an ad hoc network
	Reverse          *topology.Quality // from the hosts to their router; nil if it is the same
	// Cells has the qualities of each cell that ever differs from the above, in order of time. See CellQualityAt.
	Cells map[CellID][]CellQuality
}

// Gaps returns a function that draws the gap of each of a host's moves in turn, uniformly and to the microsecond.
func (s *Scenario) Gaps(id HostID) (next func() time.Duration) {
	least, choices := s.Radio.MinGap, 1+int64((s.Radio.Gap-s.Radio.MinGap)/time.Microsecond)
	if choices == 1 {
		return func() time.Duration { return least }
	}
	random := s.Rand("gaps of " + s.Hosts[id].Name)
	return func() time.Duration { return least + time.Duration(random.Int64N(choices))*time.Microsecond }
}

func (r *reader) readRadio(n yamlfile.Node) {
	m := n.Mapping(withQuality("gap", "overlap", "notice", "wrong_guesses", "range", "hysteresis", "half_duplex", "forwarding_jitter", "reverse", "cells")...)
	gap := valueRange(m.Get("gap"), "[20ms, 200ms]", func(n yamlfile.Node) float64 { return float64(timeUpTo(n, maxDelay)) })
	r.Radio = Radio{
		MinGap: time.Duration(gap.Min), Gap: time.Duration(gap.Max),
		Overlap: timeUpTo(m.Get("overlap"), maxDelay),
		Notice:  timeUpTo(m.Get("notice"), maxDelay),
	}
	q := cellQuality(m, CellQuality{})
	r.Radio.Quality, r.Radio.HalfDuplex = q.Down, q.HalfDuplex
	if q.Up != q.Down {
		r.Radio.Reverse = &q.Up
	}
	if r.AdHoc == nil {
		r.readCellQualities(m.Get("cells"))
	}
	r.readForwardingJitter(m)
	r.Radio.Range = positiveLength(m.Get("range"))
	r.Radio.Hysteresis = m.Get("hysteresis").Quantity("10m", lengthUnits...)
	if m.Get("wrong_guesses").Given() {
		r.Radio.WrongGuesses = loss(m.Get("wrong_guesses"))
	}
	if r.Radio.WrongGuesses > 0 && !m.Get("notice").Given() {
		m.Get("wrong_guesses").Errorf(`only a notice can be wrong; add one, as in "notice: 100ms"`)
	}
	if r.Radio.Gap > 0 && r.Radio.Overlap > 0 {
		m.Get("overlap").Errorf(`a handoff has either a gap or an overlap; leave out "gap", or set it to 0`)
	}
}

const defaultForwardingJitter, maxForwardingJitter = 8, 100

var airtimeUnits = yamlfile.Units(1, "", "airtime", "airtimes")

// readForwardingJitter accepts the key beside "half_duplex: false", so that a sweep can vary that.
func (r *reader) readForwardingJitter(radio yamlfile.Mapping) {
	n := radio.Get("forwarding_jitter")
	airtimes := optional(n, func(n yamlfile.Node) float64 { return n.Quantity("8 airtimes", airtimeUnits...) }, defaultForwardingJitter)
	switch {
	case n.Given() && (r.AdHoc == nil || !radio.Get("half_duplex").Given()):
		n.Errorf(`forwarding jitter keeps broadcasts from colliding, and they collide only in an ad hoc network with "half_duplex: true"`)
	case airtimes > maxForwardingJitter:
		n.Errorf("forwarding_jitter is %s, but may be at most %d airtimes", n.Text(), maxForwardingJitter)
	case r.AdHoc != nil && r.Radio.HalfDuplex:
		r.Radio.ForwardingJitter = airtimes
	}
}
