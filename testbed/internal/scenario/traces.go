package scenario

import (
	"slices"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/mobility"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
	"github.com/roamtree/roamtree/testbed/internal/scenario/trace"
)

// readReplays returns a mobility model for each selected node of a trace, or nil after an error.
func (r *reader) readReplays(n yamlfile.Node) (replays []mobility.Replay) {
	m := n.Mapping("trace", "nodes", "time_scale", "offset")
	replay := mobility.Replay{TimeScale: optional(m.Get("time_scale"), timeScale, 1), Offset: optional(m.Get("offset"), point, space.Point{})}
	nodes := r.loadTrace(m.Get("trace"))
	if list := m.Get("nodes"); list.Given() {
		nodes = chosenNodes(list, nodes)
	}
	if !r.requirePositions(n) {
		return nil
	}
	for _, node := range nodes {
		replay.Track = node.Track
		replays = append(replays, replay)
	}
	return replays
}

// loadTrace reads a trace file only once, however many host entries refer to it.
func (r *reader) loadTrace(n yamlfile.Node) []trace.Node {
	path := findFile(n, r.dir)
	if r.traces[path] == nil && n.Err() == nil {
		nodes, err := trace.Load(path)
		if err != nil {
			n.Errorf("%w", err)
		}
		r.traces[path] = nodes
	}
	return r.traces[path]
}

func chosenNodes(list yamlfile.Node, all []trace.Node) (chosen []trace.Node) {
	for item := range items(list) {
		number := item.Int(0, yamlfile.Unbounded)
		i, found := slices.BinarySearchFunc(all, number, func(node trace.Node, number int) int { return node.Number - number })
		if !found {
			item.Errorf("the trace has no node %d; its lowest is %d, and its highest %d", number, all[0].Number, all[len(all)-1].Number)
			return nil
		}
		chosen = append(chosen, all[i])
	}
	if len(chosen) == 0 {
		list.Errorf("nodes needs the number of a node of the trace, or a list of them")
	}
	return chosen
}

func timeScale(n yamlfile.Node) float64 { return number(n, "0.1", 1e-6, 1e6) }

// TraceAreas returns the bounding boxes of the cells and of the traces that hosts follow, which a user has to fit to
// each other. It returns false unless there are both.
func (s *Scenario) TraceAreas() (cells, traces space.Area, ok bool) {
	var sites, corners []space.Point
	for _, cell := range s.Cells {
		if cell.Position != nil {
			sites = append(sites, *cell.Position)
		}
	}
	for _, host := range s.Hosts {
		if replay, follows := host.Motion.(mobility.Replay); follows {
			area := replay.Area()
			corners = append(corners, area.Min, area.Max)
		}
	}
	if s.AdHoc != nil || len(sites) == 0 || len(corners) == 0 {
		return cells, traces, false
	}
	return space.Around(sites), space.Around(corners), true
}
