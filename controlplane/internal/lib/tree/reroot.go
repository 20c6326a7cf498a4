package tree

// This file keeps a tree in place when its source moves (Policy.Reroot). A router that learns of the new root marks
// all its tree links as undirected, and waits. The new root then sends a reroot message, which spreads along those
// links. Each router takes the first neighbour that sends it one as its parent, which is called an inherited parent.
// So the tree keeps its links, and only their directions change. Optimise later restores the shortest path.

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

const (
	// RerootTimeout is how long a router waits for a reroot message after it has learnt that the root has moved. After
	// that it joins the new root by the shortest path.
	RerootTimeout = 500 * time.Millisecond
	// rerootOverdueAfter is the point in that wait from which the router's members should be supplied by a tunnel.
	rerootOverdueAfter = 200 * time.Millisecond
)

// AwaitingReroot reports whether the router has learnt that the root has moved, and is waiting for a reroot message.
// Meanwhile the tree keeps its links and forwards in both directions. At the new root itself, it means that the router
// is not sending reroot messages yet.
func (s *Session) AwaitingReroot() bool { return s.rerootTimer.Running() }

// AwaitReroot starts or restarts the wait for a reroot, with the given timeout.
func (s *Session) AwaitReroot(d time.Duration) {
	s.rerootTimer.Stop()
	s.rerootTimer = s.forest.router.Timers().After(d, s.Update)
}

// startRerootTimer waits for RerootTimeout in all, and marks the reroot as overdue part of the way through.
func (s *Session) startRerootTimer() {
	s.rerootTimer = s.forest.router.Timers().After(s.allowForLatency(rerootOverdueAfter), func() {
		s.rerootOverdue = true
		s.AwaitReroot(RerootTimeout - rerootOverdueAfter)
		s.Update()
	})
}

// RerootOverdue reports whether the router has waited for longer than a handoff should take. It may then be cut off
// from the new root.
func (s *Session) RerootOverdue() bool { return s.AwaitingReroot() && s.rerootOverdue }

// WasOnTree reports whether the router was on the tree, or on a connect path to it, when the root last moved.
func (s *Session) WasOnTree() bool { return s.wasOnTree }

// moveRoot records a new root. Under Policy.Reroot it makes every tree link undirected, because the new root may lie
// beyond any of them.
func (s *Session) moveRoot(contact directory.Contact) {
	reroots := s.forest.Reroot && !s.forest.unicastOnly
	s.wasOnTree = reroots && !s.JoinFailed() && (s.hasReachedAnyRoot() || s.AwaitingReroot() && s.onConnectPath())
	if s.OnCurrentTree() {
		s.formerHops = s.hops()
	}
	s.contact = contact
	if !reroots {
		return
	}
	for _, n := range s.Neighbours() {
		s.addUndirected(n)
	}
	s.rerootOverdue = false
	s.rerootTimer.Stop()
	if s.wasOnTree && !s.isContactPoint() {
		s.startRerootTimer()
	}
}

// onConnectPath reports whether a router that has never reached a root lies between a root and its tree.
func (s *Session) onConnectPath() bool {
	return s.wasOnTree || slices.ContainsFunc(s.undirected, func(l *undirectedLink) bool { return l.tentative })
}

func (s *Session) hasReachedAnyRoot() bool { return s.reachedRoot.Router.IsValid() }

// hasCurrentParent reports whether the router has a parent that was chosen for the current root.
func (s *Session) hasCurrentParent() bool { return s.parent != nil && s.parent.contact == s.contact }

// receiveReroot takes the first neighbour that sends a reroot as the parent, and answers any other with a prune. That
// way the new parents form a tree.
func (f *Forest) receiveReroot(m reroot, d protocol.Delivery) {
	flow := Flow{Source: m.Contact.Source, Group: m.Group}
	if f.Session(flow) == nil || f.unicastOnly {
		f.router.Insist(d.From, prune{flow, m.Contact.Epoch})
		return
	}
	s := f.Open(m.Group, m.Contact)
	if m.Contact != s.contact {
		return // The root has moved again. The link is not pruned, because the newer root may need it.
	}
	if s.reachedRoot != s.contact && !s.hasCurrentParent() && !s.isContactPoint() {
		s.inheritParent(m, d)
	}
	if s.reachedRoot == s.contact {
		s.removeUndirectedOn(d.Port)
	}
	s.Update()
	if f.Session(flow) == s && !s.hasUpstreamOn(d.Port) && !s.isUndirected(d.Port) {
		f.router.Insist(d.From, prune{flow, m.Contact.Epoch})
	}
}

// inheritParent makes the sender of a reroot the parent, even if it was a child. If the unicast route to the sender
// does not use the link on which the message arrived, the router joins by the shortest path instead.
func (s *Session) inheritParent(m reroot, d protocol.Delivery) {
	s.rerootTimer.Stop()
	if hop, reachable := s.forest.router.NextHop(d.From); reachable && hop.Port == d.Port {
		s.removeChild(d)
		s.setParent(&parent{Hop: hop, inherited: true, hops: m.Hops})
		s.reachedRoot = s.contact
	}
}

// Inherited reports whether the router reaches the current root by a branch that was built for an earlier root.
func (s *Session) Inherited() bool {
	return s.hasCurrentParent() && s.parent.inherited && s.parent.acknowledged
}

// Lengthened reports whether the branch has more hops than it had before the root moved, and more than the shortest path.
func (s *Session) Lengthened() bool {
	shortest, reachable := s.forest.router.Distance(s.contact.Router)
	return reachable && int(s.hops()) > max(int(s.formerHops), shortest)
}

// Optimise replaces an Inherited branch by the shortest path (section 3.3).
func (s *Session) Optimise() {
	if !s.parent.replace { // Without this check, an Updated hook that calls Optimise could recurse for ever.
		s.parent.replace = true
		s.Update()
	}
}

// optimised reports whether the router has joined, or is joining, by the shortest path.
func (s *Session) optimised() bool { return s.hasCurrentParent() && !s.parent.inherited }

// keepsInheritedParent reports whether the router has an inherited parent and can keep it. It cannot if the parent
// is lost, or if this router or one of its children needs the shortest path.
func (s *Session) keepsInheritedParent() bool {
	p := s.parent
	if !s.hasCurrentParent() || !p.inherited || p.replace || p.stalled {
		return false
	}
	hop, reachable := s.forest.router.NextHop(p.Neighbour)
	wantsShortest := func(c *child) bool { return c.epoch == s.contact.Epoch && !c.inherited }
	return reachable && hop.Port == p.Port && !s.anyChild(wantsShortest)
}
