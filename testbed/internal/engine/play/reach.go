package play

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// connects reports whether two routers are running, and a path connects them that no undetected cut blocks.
func (p *Player) connects(a, b topology.Router) bool {
	if p.components == nil {
		p.findComponents()
	}
	return !p.State.Crashed(a) && p.components[a] == p.components[b] && !p.isBlackHoled(a, b) && !p.isBlackHoled(b, a)
}

// isBlackHoled reports whether the unicast route between two routers leads into a cut link.
func (p *Player) isBlackHoled(from, to topology.Router) bool {
	if !p.undetected {
		return false
	}
	paths := p.State.Paths()
	for hop := paths[from][to]; hop.Link >= 0; hop = paths[hop.Next][to] {
		if p.State.IsUndetected(hop.Link) {
			return true
		}
	}
	return false
}

func (p *Player) findComponents() {
	p.undetected = p.State.DetectsBy(measure.Forever)
	ports := p.config.Graph.Ports()
	p.components = make([]int, len(ports))
	var visit func(r topology.Router, component int)
	visit = func(r topology.Router, component int) {
		if p.components[r] != 0 || p.State.Crashed(r) {
			return
		}
		p.components[r] = component
		for _, port := range ports[r] {
			if !p.State.IsCut(port.Link) {
				visit(port.Peer, component)
			}
		}
	}
	for r := range p.components {
		visit(topology.Router(r), r+1)
	}
}

// obstacle returns what keeps a flow's packets from its member now, or "" if there is a path.
func (p *Player) obstacle(f measure.Flow) measure.LossCause {
	c := &p.config
	source := c.Streams[f.Stream].From
	from, to := p.hosts[source].at, p.hosts[f.Member].at
	switch {
	case p.field != nil:
		if p.Field().Hops(int(source), int(f.Member)) < 0 {
			return measure.Unreachable
		}
	case from == scenario.Nowhere || to == scenario.Nowhere:
		return measure.OutOfRange
	case !p.connects(c.Cells[from].Router, c.Cells[to].Router):
		return measure.Unreachable
	}
	return ""
}

// recordObstacles records the obstacles in the way of outstanding packets. It is called before a fault is mended and
// when the run ends, because an agent reports no loss of which it never learns.
func (p *Player) recordObstacles() {
	if !p.config.Guaranteed() {
		return
	}
	for _, f := range p.recorder.Outstanding() {
		if cause := p.obstacle(f); cause != "" {
			p.recorder.Interrupted(f, cause)
		} else if p.lacksAnchor(f) {
			p.recorder.Interrupted(f, measure.RouterDown)
		}
	}
}

// lacksAnchor reports whether a flow that has a path has lost a router on which it may depend: a home router, the
// directory or the core, even if a standby takes over. Acknowledged delivery promises to survive that, and ad hoc
// networks have no such routers.
func (p *Player) lacksAnchor(f measure.Flow) bool {
	c := &p.config
	if c.Acknowledged() || c.AdHoc != nil {
		return false
	}
	source, member := c.Hosts[c.Streams[f.Stream].From].Home, c.Hosts[f.Member].Home
	anchors := []topology.Router{source, member, c.Directories[source][0], c.Cores[source][0]}
	at := c.Cells[p.hosts[f.Member].at].Router
	return slices.ContainsFunc(anchors, func(r topology.Router) bool { return !p.connects(at, r) })
}

// recordAbsence is called when a host enters a cell. The guarantee covers neither the time before its first cell, nor
// an absence that outlasts the repair timeout.
func (p *Player) recordAbsence(h *host, absence time.Duration) {
	if p.config.Guaranteed() && (!h.wasInRange || absence > p.config.RepairTimeout()) {
		for _, f := range p.recorder.FlowsOf(h.id) {
			p.recorder.Interrupted(f, measure.OutOfRange)
		}
	}
}

// recordLeave is called before a host leaves a group, and records why the packets that it lacks have not arrived yet.
func (p *Player) recordLeave(h *host, group netip.Addr) {
	if !p.config.Guaranteed() {
		return
	}
	for _, f := range p.recorder.FlowsOf(h.id) {
		if f.Member != h.id || p.config.Streams[f.Stream].Group != group {
			continue
		}
		if cause := p.obstacle(f); cause != "" {
			p.recorder.Interrupted(f, cause)
		} else if p.isRepairing(f) {
			p.recorder.Interrupted(f, measure.LeftGroup)
		}
	}
}
