package tree

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/timers"
)

// Patience is how long a router stays on a tree whose root has moved, without
// hearing of a way to the new one. Then it joins by the shortest path.
const Patience = 500 * time.Millisecond

// A drift lasts from the news that the root has moved until a neighbour offers a
// way there. Meanwhile the tree stands as it was, and carries packets both ways.
type drift struct {
	timer  *timers.Timer
	bridge dataplane.Port // off the tree, towards the new root
}

// Adrift reports whether the router waits for a way to the root. A root that is adrift offers none yet.
func (s *Session) Adrift() bool { return s.drift.timer.Running() }

// Subscribed reports whether the router has been on the tree, under this root or an earlier one.
func (s *Session) Subscribed() bool { return s.reached.Router.IsValid() }

// Drift makes the router wait for so long from now.
func (s *Session) Drift(d time.Duration) {
	s.drift.timer.Stop()
	s.drift.timer = s.forest.router.Timers().After(d, func() {
		s.stopDrifting()
		s.Update()
	})
}

func (s *Session) stopDrifting() {
	s.drift.timer.Stop()
	s.drift = drift{}
}

// rootMoved invites the routers upstream, as they may well be downstream of the new root.
func (s *Session) rootMoved() {
	if !s.forest.Reroot {
		return
	}
	if s.stopDrifting(); !s.Subscribed() {
		return
	}
	for _, feed := range s.feeds() {
		s.invite(feed)
	}
	if !s.isContactPoint() {
		s.Drift(Patience)
	}
}

// Bridge takes packets from a port towards the new root, unless the router is
// joining that root already. The empty port ends it. Call Update afterwards.
func (s *Session) Bridge(port dataplane.Port) {
	if port != "" && !s.Adrift() && !s.seeksRoot() {
		s.Drift(Patience)
	}
	if s.Adrift() {
		s.drift.bridge = port
	}
}

// Divert feeds one neighbour in place of another, if either is given, until the tree is rerooted.
func (s *Session) Divert(from, to Neighbour) {
	if s.Adrift() {
		s.uninvite(from.Port)
	}
	if to.Port != "" {
		s.invite(to)
	}
}

// seeksRoot reports whether the parent was chosen for the present root.
func (s *Session) seeksRoot() bool { return s.parent != nil && s.parent.contact == s.contact }

func (s *Session) announceRoot(address netip.Addr, c *child) {
	if s.parent == nil || c.port != s.parent.Port {
		c.epoch, c.owed = s.contact.Epoch, 0
		c.inherited = true // its request for the shortest way was to the old root
		s.forest.router.Insist(address, reroot{s.Group, s.contact, s.hops()})
	}
}

// receiveReroot takes the first neighbour that offers as its parent, so the new
// parents form a tree, and turns any other down.
func (f *Forest) receiveReroot(m reroot, d protocol.Delivery) {
	flow := Flow{Source: m.Contact.Source, Group: m.Group}
	if f.Session(flow) == nil {
		f.router.Insist(d.From, prune{flow})
		return
	}
	s := f.Open(m.Group, m.Contact)
	hop, direct := f.router.NextHop(d.From)
	if m.Contact == s.contact && s.reached != s.contact && !s.seeksRoot() && !s.isContactPoint() {
		if s.stopDrifting(); direct && hop.Port == d.Port {
			f.pruned.Note(f.router.Timers(), Subscriber{flow, d.From}, d.Stamp)
			s.removeChild(d)
			s.setParent(&parent{Hop: hop, inherited: true, hops: m.Hops})
			s.reached = s.contact
		}
	}
	s.Update()
	// A later root may yet need this branch.
	if f.Session(flow) == s && !s.Adrift() && !s.feedsFrom(d.Port) {
		s.pruneFrom(d.From)
	}
}

// Inherited reports whether the router is on the tree by a branch that was made for an earlier root.
func (s *Session) Inherited() bool {
	return s.seeksRoot() && s.parent.inherited && s.parent.acknowledged
}

// Optimise replaces an Inherited branch by the shortest.
func (s *Session) Optimise() {
	s.parent.unfit = true
	s.Update()
}

// optimised reports whether the router has the shortest branch, or has asked for it.
func (s *Session) optimised() bool { return s.seeksRoot() && !s.parent.inherited }

// keepsInheritance holds until the parent is lost, or someone wants the shortest way.
func (s *Session) keepsInheritance() bool {
	p := s.parent
	if !s.seeksRoot() || !p.inherited || p.unfit || p.stalled {
		return false
	}
	hop, reachable := s.forest.router.NextHop(p.Neighbour)
	wantsShortest := func(c *child) bool { return c.epoch == s.contact.Epoch && !c.inherited }
	return reachable && hop.Port == p.Port && !s.anyChild(wantsShortest)
}
