package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A NetworkState is what the events so far have done to a scenario's links and routers. The check of a scenario, the
// engines and the reconstruction of packets' paths each follow the events with one of their own.
type NetworkState struct {
	scenario   *Scenario
	graph      topology.Graph // with the links' present quality
	links      []linkState
	crashed    []bool
	detections map[int]time.Duration // by link: when unicast routing will notice its cut, if it has not yet

	first, paths [][]topology.Path // the unicast routes at time 0, and now; the latter is nil until it is needed
	reweighted   bool              // a change of delay may have moved the routes
}

type linkState struct {
	cut        bool
	silent     bool          // the cut has left the carriers up
	addedDelay time.Duration // the most by which the delay has exceeded its first value
}

// NewNetworkState returns the state at time 0. It takes the unicast routes at that time, which may be nil if Paths is
// never called.
func NewNetworkState(s *Scenario, paths [][]topology.Path) *NetworkState {
	n := &NetworkState{
		scenario: s, graph: *s.Graph, first: paths, detections: map[int]time.Duration{},
		links: make([]linkState, len(s.Graph.Links)), crashed: make([]bool, len(s.Graph.Routers)),
	}
	n.graph.Links = slices.Clone(s.Graph.Links)
	return n
}

// Check returns an error if an event cannot happen in this state, or is a fault that would change nothing.
func (n *NetworkState) Check(e Event) error {
	s := n.scenario
	switch {
	case e.Action == Cut && n.links[e.Link].cut:
		return fmt.Errorf("%s is already cut", s.describeLink(s.Graph.Links[e.Link].Ends))
	case e.Action == Heal && !n.links[e.Link].cut:
		return fmt.Errorf("%s is not cut", s.describeLink(s.Graph.Links[e.Link].Ends))
	case e.Action == Detect && n.detections[e.Link] != e.At:
		return errors.New("the cut has been healed or noticed in the meantime")
	case e.Action == Crash && n.crashed[e.Router]:
		return fmt.Errorf("%q has already crashed", s.Graph.Routers[e.Router])
	case e.Action == Restart && !n.crashed[e.Router]:
		return fmt.Errorf("%q is running; a crash must come first, though it may have the same time", s.Graph.Routers[e.Router])
	case e.Action == ChangeLink:
		_, err := n.LinkAfter(e)
		return err
	}
	return nil
}

// Apply records an event that has passed Check. It reports whether routers can see the event, because it may have
// changed a carrier or a unicast route.
func (n *NetworkState) Apply(e Event) (visible bool) {
	switch e.Action {
	case Cut:
		if e.Detect > 0 && n.Carries(e.Link) {
			n.detections[e.Link] = e.At + e.Detect
		}
		n.links[e.Link].cut, n.links[e.Link].silent = true, e.Silent
		visible = !n.IsUndetected(e.Link)
	case Heal:
		visible = !n.IsUndetected(e.Link)
		n.links[e.Link].cut, n.links[e.Link].silent = false, false
		delete(n.detections, e.Link)
	case Detect:
		delete(n.detections, e.Link)
		visible = true
	case Crash, Restart:
		n.setCrashed(e.Router, e.Action == Crash)
		visible = true
	case ChangeLink:
		visible = n.changeLink(e) && n.graph.ByDelay
		n.reweighted = n.reweighted || visible
	}
	if visible {
		n.paths = nil
	}
	return visible
}

// setCrashed also ends the wait for the detection of the router's cuts, since no adjacency forms again across a cut.
func (n *NetworkState) setCrashed(r topology.Router, crashed bool) {
	n.crashed[r] = crashed
	maps.DeleteFunc(n.detections, func(link int, _ time.Duration) bool { return slices.Contains(n.graph.Links[link].Ends[:], r) })
}

func (n *NetworkState) changeLink(e Event) (delayChanged bool) {
	first, before := &n.scenario.Graph.Links[e.Link], n.graph.Links[e.Link]
	after, _ := n.LinkAfter(e) // Check has returned the error
	n.graph.Links[e.Link] = after
	for _, end := range after.Ends {
		delayChanged = delayChanged || after.From(end).Delay != before.From(end).Delay
		n.links[e.Link].addedDelay = max(n.links[e.Link].addedDelay, after.From(end).Delay-first.From(end).Delay)
	}
	return delayChanged
}

// LinkAfter returns what a ChangeLink event would make of its link.
func (n *NetworkState) LinkAfter(e Event) (topology.Link, error) {
	keys := e.Change.keys.Copy()
	link := changedLink(n.graph.Links[e.Link], e.Change.from, keys)
	if keys.Err() != nil {
		return link, keys.Err()
	}
	return link, n.scenario.excessJitter(&link)
}

// Link returns a link with its present quality. The caller must not change it.
func (n *NetworkState) Link(link int) *topology.Link { return &n.graph.Links[link] }

// Crashed reports whether a router is down.
func (n *NetworkState) Crashed(r topology.Router) bool { return n.crashed[r] }

// IsCut reports whether a link is cut, silently or not.
func (n *NetworkState) IsCut(link int) bool { return n.links[link].cut }

// IsSilent reports whether a link has a silent cut, detected or not.
func (n *NetworkState) IsSilent(link int) bool { return n.links[link].silent }

// IsUndetected reports whether a link is cut, and unicast routes still use it.
func (n *NetworkState) IsUndetected(link int) bool { return n.detections[link] != 0 }

// Carries reports whether packets cross a link.
func (n *NetworkState) Carries(link int) bool { return !n.links[link].cut && n.hasPower(link) }

// HasCarrier reports whether a link's ports are up.
func (n *NetworkState) HasCarrier(link int) bool {
	return (!n.links[link].cut || n.links[link].silent) && n.hasPower(link)
}

// IsRouted reports whether unicast routes may use a link.
func (n *NetworkState) IsRouted(link int) bool { return n.Carries(link) || n.IsUndetected(link) }

func (n *NetworkState) hasPower(link int) bool {
	ends := n.graph.Links[link].Ends
	return !n.crashed[ends[0]] && !n.crashed[ends[1]]
}

// Paths returns the unicast routes, indexed [from][to]. The caller must not change them.
func (n *NetworkState) Paths() [][]topology.Path {
	if n.paths == nil {
		n.paths = n.PathsOver(n.IsRouted)
	}
	return n.paths
}

// PathsOver returns the unicast routes over some of the links. Routes by hops break their ties by the delays at time 0,
// so that a change of quality does not move them.
func (n *NetworkState) PathsOver(usable func(link int) bool) [][]topology.Path {
	if n.reweighted {
		return n.graph.Paths(usable)
	}
	for link := range n.links {
		if !usable(link) {
			return n.scenario.Graph.Paths(usable)
		}
	}
	return n.first
}

// DetectsBy reports whether unicast routing has yet to notice some cut, and will by the given time.
func (n *NetworkState) DetectsBy(at time.Duration) bool {
	for _, detection := range n.detections {
		if detection <= at {
			return true
		}
	}
	return false
}

// AddedDelay bounds how much longer changes of quality have made any path, at any time so far.
func (n *NetworkState) AddedDelay() (sum time.Duration) {
	for _, link := range n.links {
		sum += link.addedDelay
	}
	return sum
}
