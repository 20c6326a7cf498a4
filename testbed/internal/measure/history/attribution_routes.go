package history

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// earliestArrival returns when a packet would have reached a host by the shortest path.
func (a *attributor) earliestArrival(host scenario.HostID, p *modelPacket) time.Duration {
	due := a.atFirstRouter(p)
	if a.Hosts[host].Kind != scenario.Wired {
		due += a.radioAt(a.cellAfter(host, a.handoffsBy(host, due)), due).Down.Delay
	}
	if cell := a.cellAfter(host, a.handoffsBy(host, due)); cell != scenario.Nowhere {
		due += a.pathDelay(a.Cells[p.from].Router, a.Cells[cell].Router, due)
	}
	return due
}

// lostWithoutRoute attributes the loss of a packet that no route brought to where the host was when it was due.
func (a *attributor) lostWithoutRoute(g *gap, p *modelPacket, due time.Duration) Verdict {
	cell := a.cellAt(g.Host, due)
	if cell == scenario.Nowhere {
		return a.absenceAt(g.Host, due)
	}
	if a.leftGroup(g, p, max(due, p.start+g.pathBefore.delay()+a.radioAt(p.from, p.start).Up.Delay+a.radioAt(cell, due).Down.Delay)) {
		return Verdict{LeftGroup, a.Hosts[g.Host].Name}
	}

	// Look for a fault at the source's router, at the host's router, and on the path that worked before the gap.
	root := a.Cells[p.from].Router
	shortest := a.shortestPath(root, a.Cells[cell].Router)
	former := g.pathBefore
	if len(former) == 0 || former[0].Router != shortest[0].Router || former[len(former)-1].Router != root {
		former = nil // the host or the source has moved since then
	}
	candidates := []reversePath{{{Router: root}}, shortest[:1], former}
	if former == nil && g.pathAfter == nil {
		candidates = append(candidates, shortest)
	}
	for _, path := range candidates {
		if v, ok := a.faultOn(path, p.start, due+a.tolerance); ok {
			return v
		}
	}
	if v, ok := a.undetectedCutOn(shortest, p.start, due+a.tolerance); ok {
		return v
	}

	// Otherwise, find the router at which the packet left the path that worked after the gap. Failing that, take the
	// router nearest to the host that the packet reached.
	last, ok := p.lastArrivalOn(g.pathAfter)
	if !ok {
		last, ok = p.firstReached(slices.Concat(g.pathAfter, shortest, p.arrivals))
	}
	if !ok {
		return Verdict{Cause: Unexplained}
	}
	if v, dropped := a.mediumDropOn(linksOf(p.pathOf(last)), p); dropped { // it reached that router only in the model
		return v
	}
	name := a.Graph.Routers[last.Router]
	if last.Drop != "" && last.Drop != dataplane.DropNoOutputs && last.Drop != dataplane.DropDuplicate {
		return Verdict{Cause(last.Drop), name}
	}
	return Verdict{NoRoute, name}
}

// undetectedCutOn finds a link of a path that was cut while unicast routes still used it. Such a link swallows the
// messages that would build a route, as well as the packets.
func (a *attributor) undetectedCutOn(path reversePath, from, to time.Duration) (Verdict, bool) {
	for i := len(path) - 1; i > 0; i-- {
		near, far := path[i].Router, path[i-1].Router
		if wasDown(a.faults.undetected[a.links[topology.Pair(near, far)]], from, to) {
			return Verdict{LinkDown, a.Graph.Routers[near] + " to " + a.Graph.Routers[far]}, true
		}
	}
	return Verdict{}, false
}

// delay returns the time that the packet took from the first router to the last.
func (path reversePath) delay() time.Duration {
	if len(path) == 0 {
		return 0
	}
	return path[0].At - path[len(path)-1].At
}

// shortestPath returns the shortest path between two routers when nothing is down. Its arrivals have no times. If the
// routers are not connected, it holds only the destination.
func (a *attributor) shortestPath(root, to topology.Router) (path reversePath) {
	for r := to; r >= 0; r = a.Paths[r][root].Next {
		path = append(path, measure.Arrival{Router: r})
	}
	return path
}

// A hopKey identifies an arrival by the arrival that it came from.
type hopKey struct {
	previous int
	router   topology.Router
	transit  bool
}

// lastArrivalOn returns the packet's last arrival, outside a tunnel, on the path of another packet. It returns false if
// the two did not start at the same router.
func (p *modelPacket) lastArrivalOn(path reversePath) (last measure.Arrival, ok bool) {
	if p.byHop == nil {
		p.byHop = map[hopKey]int{}
		for i, hop := range slices.Backward(p.arrivals) { // backward, so that the earliest of equal hops remains
			p.byHop[hopKey{hop.Previous, hop.Router, hop.Transit}] = i
		}
	}
	previous := -1
	for _, hop := range slices.Backward(path) {
		i, onPath := p.byHop[hopKey{previous, hop.Router, hop.Transit}]
		if !onPath {
			break
		}
		previous = i
		if !hop.Transit {
			last, ok = p.arrivals[i], true
		}
	}
	return last, ok
}

// firstReached finds the first of the candidates whose router the packet reached, and returns the packet's first
// arrival there. It ignores transit inside tunnels.
func (p *modelPacket) firstReached(candidates []measure.Arrival) (measure.Arrival, bool) {
	for _, candidate := range candidates {
		if candidate.Transit {
			continue
		}
		if i := slices.IndexFunc(p.arrivals, func(hop measure.Arrival) bool { return hop.Router == candidate.Router && !hop.Transit }); i >= 0 {
			return p.arrivals[i], true
		}
	}
	return measure.Arrival{}, false
}
