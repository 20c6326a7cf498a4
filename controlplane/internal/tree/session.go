package tree

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/directory"
	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A Session is a router's state for one tree (Table 2).
type Session struct {
	Flow
	// Tunnels are the routers that are sent a copy by unicast: the Forwarding IP
	// list. They count as subscribers. Call Update after a change.
	Tunnels soft.Table[struct{}]

	forest     *Forest
	contact    directory.Contact
	sourcePort dataplane.Port // set while the source is here
	members    []dataplane.Port
	children   soft.Table[*child]
	parent     *parent
	switchover switchover
}

type child struct {
	port dataplane.Port
	owed uint64 // the stamp of a request that has not been acknowledged
}

// Contact is the tree's root, as far as this router knows.
func (s *Session) Contact() directory.Contact { return s.contact }

// HasMembers reports whether hosts of this router want the flow.
func (s *Session) HasMembers() bool { return len(s.members) > 0 }

// OnTree reports whether the router is the root, or has a branch that reaches it.
func (s *Session) OnTree() bool { return s.isRoot() || s.parent != nil && s.parent.acknowledged }

// Stranded reports whether the router has no branch, and little hope of one.
func (s *Session) Stranded() bool {
	return !s.OnTree() && s.contact.Router != s.forest.router.Address() && (s.parent == nil || s.parent.stalled)
}

func (s *Session) isRoot() bool {
	return s.sourcePort != "" && s.contact.Router == s.forest.router.Address()
}

// Update brings the route and the branch into line with the session's state, and
// ends a session that nobody wants. The join goes first, as the route can be written
// while it travels; an acknowledgement goes last, as it promises packets.
func (s *Session) Update() {
	f := s.forest
	s.members = protocol.PortsWanting(f.router.Members(s.Group), s.Source)
	if s.sourcePort == "" && s.children.Len()+s.Tunnels.Len() == 0 && (!s.HasMembers() || !f.directory.Lists(s.Flow)) {
		s.end()
		return
	}
	join := s.chooseParent()
	s.steerSwitchover()
	if join {
		s.parent.request.Start()
	}
	s.writeRoute()
	s.acknowledgeChildren()
	if f.Updated != nil {
		f.Updated(s)
	}
}

func (s *Session) end() {
	s.forest.router.DeleteRoute(s.Flow)
	s.dropParent()
	s.dismissStandIns()
	s.forest.remove(s)
}

func (s *Session) writeRoute() {
	route := dataplane.Route{
		Flow: s.Flow, To: slices.Clone(s.members), Number: s.sourcePort != "",
		From: []dataplane.Port{s.sourcePort}, FromTunnels: s.switchover.tunnel != nil, Watch: s.switchover.watch,
	}
	if s.parent != nil {
		route.From = append(route.From, s.parent.Port)
	}
	for _, former := range s.switchover.parents {
		route.From = append(route.From, former.Port)
	}
	for _, c := range s.children.All() {
		route.To = append(route.To, c.port)
	}
	for router := range s.Tunnels.All() {
		route.Tunnels = append(route.Tunnels, router)
	}
	route.From, route.To = portSet(route.From), portSet(route.To)
	if len(route.From) == 0 && !route.FromTunnels {
		// Without a route, a wired source that this router has forgotten shows as a miss.
		s.forest.router.DeleteRoute(s.Flow)
		return
	}
	s.forest.router.SetRoute(route)
}

func portSet(ports []dataplane.Port) []dataplane.Port {
	slices.Sort(ports)
	return slices.DeleteFunc(slices.Compact(ports), func(p dataplane.Port) bool { return p == "" })
}

func (s *Session) addChild(d protocol.Delivery) {
	s.children.Renew(s.forest.router.Timers(), d.From, d.Stamp, &child{d.Port, d.Stamp}, s.Update)
	s.Update()
}

func (s *Session) acknowledgeChildren() {
	if !s.OnTree() {
		return
	}
	for address, c := range s.children.All() {
		if c.owed != 0 {
			s.forest.router.Send(address, joinAck{s.Flow, c.owed})
			c.owed = 0
		}
	}
}

func (s *Session) pruneFrom(parent netip.Addr) { s.forest.router.Insist(parent, prune{s.Flow}) }
