package tree

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/internal/timers"
)

// A Session is a router's state for one tree (Table 2).
type Session struct {
	Flow
	// Tunnels is the paper's Forwarding IP list: the routers that get an encapsulated copy by unicast. Like children,
	// they keep this router on the tree. Call Update after changing it.
	Tunnels softstate.Table[struct{}]

	forest      *Forest
	contact     directory.Contact // the newest root that this router knows of
	reachedRoot directory.Contact // the newest root to which it has had a path
	local       LocalState
	children    softstate.Table[*child]
	parent      *parent
	switchover  switchover
	flushed     bool // the join has failed, and the children have been sent a flush

	// These fields are used while the tree is being rerooted.
	undirected    []*undirectedLink
	rerootTimer   *timers.Timer
	rerootOverdue bool
	wasOnTree     bool
	formerHops    uint8         // the length of the branch before the root moved
	lastLatency   time.Duration // that of the last branch that was acknowledged
}

// Contact returns the root of the tree, as far as this router knows.
func (s *Session) Contact() directory.Contact { return s.contact }

// HasMembers reports whether any directly connected host wants the flow.
func (s *Session) HasMembers() bool { return len(s.local.MemberPorts) > 0 }

// IsCore reports whether the router is a core in the paper's sense: it has a member, a tunnel or several children.
func (s *Session) IsCore() bool { return s.HasMembers() || s.Tunnels.Len() > 0 || s.children.Len() > 1 }

// OnTree reports whether the router is the root or its join has been acknowledged.
func (s *Session) OnTree() bool { return s.isRoot() || s.parent != nil && s.parent.acknowledged }

// OnCurrentTree is like OnTree, but is false if the branch leads to a root that has since moved.
func (s *Session) OnCurrentTree() bool {
	return s.isRoot() || s.hasCurrentParent() && s.parent.acknowledged
}

// JoinFailed reports whether the router is off the tree and unlikely to get on it soon: it routes unicast only, has no
// route to the root, or has had no answer to its join.
func (s *Session) JoinFailed() bool {
	return !s.OnTree() && !s.AwaitingReroot() && !s.isContactPoint() && (s.parent == nil || s.parent.stalled)
}

// Neighbours returns the adjacent routers on the tree, one for each interface: the children, the current and former
// parents, and the neighbours on undirected links.
func (s *Session) Neighbours() []Neighbour {
	var all []Neighbour
	add := func(n Neighbour) {
		if !slices.ContainsFunc(all, func(m Neighbour) bool { return m.Port == n.Port }) {
			all = append(all, n)
		}
	}
	for address, c := range s.children.All() {
		add(Neighbour{Port: c.port, Neighbour: address})
	}
	for _, upstream := range s.upstreams() {
		add(upstream)
	}
	for _, l := range s.undirected {
		add(l.Neighbour)
	}
	return all
}

func (s *Session) isContactPoint() bool { return s.contact.Router == s.forest.router.Address() }

func (s *Session) isRoot() bool { return s.local.Root && s.isContactPoint() }

// hasSubscribers reports whether another router depends on this one for the flow.
func (s *Session) hasSubscribers() bool {
	return s.children.Len()+s.Tunnels.Len()+len(s.undirected) > 0
}

// Update derives the parent, the routes and the messages to send from the session's state. It ends the session if
// neither this router nor any other needs it.
//
// The order matters. The routes are written before the join is sent, or the first packets from a nearby parent would
// find no route. The children are acknowledged last, because an acknowledgement means that packets will flow.
func (s *Session) Update() {
	s.followRoot()
	s.local = s.forest.LocalState(s)
	s.removeUndirected(s.hasDirection)
	if !s.local.JoinDesired && !s.hasSubscribers() {
		s.end()
		return
	}
	s.chooseParent()
	if s.OnTree() && !s.AwaitingReroot() {
		s.reachedRoot = s.contact
	}
	s.updateSwitchover()
	s.flushChildren()
	if s.tunnelIsOnlyUpstream() && !s.HasMembers() {
		s.switchover.stopTunnel()
	}
	s.writeRoutes()
	s.updatePruned()
	if p := s.parent; p != nil && !p.joinSent {
		p.request.Start()
	}
	s.sendReroots()
	s.acknowledgeChildren()
	s.callHook(s.forest.Updated)
}

func (s *Session) end() {
	s.forest.remove(s)
	// The hook runs before the prune, so that the protocol can first give a local source another path.
	s.callHook(s.forest.Ended)
	s.deleteRoutes()
	s.rerootTimer.Stop()
	s.dropParent()
	s.dropOldUpstreams()
}

func (s *Session) sendPrune(parent netip.Addr) {
	s.forest.router.Insist(parent, prune{s.Flow, s.reachedRoot.Epoch})
}
