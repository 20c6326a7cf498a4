package tree

// This file turns a session into dataplane routes. A route's From lists the incoming interfaces (iifs) that pass the
// RPF check, and its To is the outgoing interface list (oifs).

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/dataplane"
)

// upstreams returns the parent and the former parents.
func (s *Session) upstreams() []Neighbour {
	var upstreams []Neighbour
	if s.parent != nil {
		upstreams = append(upstreams, s.parent.Hop)
	}
	for _, f := range s.switchover.formerParents {
		upstreams = append(upstreams, f.Hop)
	}
	return upstreams
}

func (s *Session) hasUpstreamOn(port dataplane.Port) bool {
	return slices.ContainsFunc(s.upstreams(), func(n Neighbour) bool { return n.Port == port })
}

// routeToDownstream returns a route to the members, children and tunnels. The caller adds the incoming interfaces.
func (s *Session) routeToDownstream(leg dataplane.Leg) dataplane.Route {
	route := dataplane.Route{Flow: s.Flow, To: slices.Clone(s.local.MemberPorts), Downlinks: s.local.Downlinks}
	route.Leg = leg
	for _, c := range s.children.All() {
		if !s.tunnelIsOnlyUpstream() {
			route.To = append(route.To, c.port)
		}
	}
	for router := range s.Tunnels.All() {
		if !s.tunnelDoublesBranch(router) {
			route.Tunnels = append(route.Tunnels, router)
		}
	}
	return route
}

// tunnelDoublesBranch reports whether a tunnel is left idle because it leads to a child. It would put a second copy on the
// child's link, in case the join's answer is lost. Where losses are repaired, that room is better left to the repairs.
func (s *Session) tunnelDoublesBranch(router netip.Addr) bool {
	_, isChild := s.children.Get(router)
	return isChild && !s.tunnelIsOnlyUpstream() && extension.Repairs(s.forest.router)
}

// downwardRoute returns the route for packets that come from the root.
func (s *Session) downwardRoute() dataplane.Route {
	route := s.routeToDownstream(dataplane.Main)
	route.Number = s.local.SourcePort != ""
	route.FromTunnels = (s.local.FromTunnels || s.switchover.tunnelActive()) && (s.Source.IsValid() || s.local.Root)
	route.Watch = s.switchover.watch

	var iifs []dataplane.Port
	for _, n := range s.Neighbours() {
		if s.mayLeadToRoot(n.Port) {
			iifs = append(iifs, n.Port)
		}
	}
	route.From = PortSet(append([]dataplane.Port{s.local.SourcePort}, iifs...))
	// While a bidirectional tree is changing, any of these neighbours may be downstream of this router instead. So a
	// packet that arrives from one of them is also forwarded to the others.
	if s.forest.Bidirectional && (len(iifs) > 1 || s.parent == nil) && !s.tunnelIsOnlyUpstream() {
		route.To = append(route.To, iifs...)
	}
	route.To = PortSet(route.To)
	return route
}

// mayLeadToRoot reports whether packets from the root may arrive on the interface of one of the Neighbours. That is
// so for all of them except the children. An interface with a child still qualifies if it leads to the parent or, on
// a unidirectional tree, to a former parent.
func (s *Session) mayLeadToRoot(port dataplane.Port) bool {
	return s.parent != nil && port == s.parent.Port ||
		!s.hasChildOn(port) ||
		!s.forest.Bidirectional && s.hasUpstreamOn(port)
}

// BidirectionalRoute returns the route for packets that enter a bidirectional tree below its root. It accepts them
// from any neighbour on the tree, and forwards them to all the others. Below the root of a shared tree it also
// takes the tunnels, so that a sender's own route, which is on the same leg, comes first.
func (s *Session) BidirectionalRoute() dataplane.Route {
	route := s.routeToDownstream(dataplane.Reverse)
	route.FromTunnels = s.local.FromTunnels || s.switchover.tunnelActive() && !s.Source.IsValid()
	for _, n := range s.Neighbours() {
		route.From = append(route.From, n.Port)
		route.To = append(route.To, n.Port)
	}
	route.From = PortSet(route.From)
	route.To = PortSet(route.To)
	return route
}

func (s *Session) writeRoutes() {
	if write := s.forest.WriteRoutes; write != nil {
		write(s)
		return
	}
	s.writeRoute(s.downwardRoute())
	if !s.forest.Bidirectional {
		return
	}
	route := s.BidirectionalRoute()
	if s.Source.IsValid() && s.children.Len() == 0 {
		// No packet can come up to a leaf of a source's tree. Leaving the route out saves a write during a handoff.
		route.From = nil
	}
	s.writeRoute(route)
}

// writeRoute installs a route, or deletes it if it accepts packets from nowhere. The packets of a wired source that
// this router has forgotten then cause a cache miss, and the router learns of the source again.
func (s *Session) writeRoute(route dataplane.Route) {
	if len(route.From) == 0 && !route.FromTunnels {
		s.forest.router.DeleteRoute(route.Flow)
	} else {
		s.forest.router.SetRoute(route)
	}
}

func (s *Session) deleteRoutes() {
	if s.forest.WriteRoutes != nil {
		return
	}
	s.forest.router.DeleteRoute(s.Flow)
	if s.forest.Bidirectional {
		s.forest.router.DeleteRoute(Flow{Source: s.Source, Group: s.Group, Leg: dataplane.Reverse})
	}
}

// PortSet sorts ports in place, and removes duplicates and the empty port.
func PortSet(ports []dataplane.Port) []dataplane.Port {
	slices.Sort(ports)
	return slices.DeleteFunc(slices.Compact(ports), func(p dataplane.Port) bool { return p == "" })
}
