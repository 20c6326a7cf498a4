package tree

import (
	"math"
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// A join is assumed to have met a router without multicast at its first retry after stalledAfter. On a long path that
// is the very first retry, because members that need a tunnel should not wait for a timeout that has backed off.
const stalledAfter = 150 * time.Millisecond

// A Neighbour is an adjacent router and the interface that leads to it.
type Neighbour = protocol.Hop

// A parent is the upstream router. Unless it is inherited, it is the RPF neighbour: the unicast next hop towards the
// contact point.
type parent struct {
	protocol.Hop
	contact directory.Contact  // the root for which this parent was chosen
	request *softstate.Request // retries and refreshes the join

	firstSequence uint64 // an acknowledgement with a lower sequence number answers a join to an earlier parent
	joinSent      bool
	pruned        []netip.Addr  // the sources that the join prunes
	waitingSince  time.Duration // when the oldest unanswered join was sent
	acknowledged  bool
	packets       uint64 // how many had arrived from it at the last retry of a stalled join
	stalled       bool   // the join has gone unanswered, or the parent has sent a flush

	hops    uint8         // the hop count from the root to the parent
	latency time.Duration // the latency from the root to this router

	// inherited means that the parent was adopted from a reroot message. It was a neighbour on the tree before the root
	// moved, and need not be on the shortest path.
	inherited bool
	replace   bool // the inherited parent must be replaced by the RPF neighbour
	graft     bool // the join replaces an existing branch, and is sent as an opDiscover
}

// Latency returns the latency of the branch from the root: half the round-trip time of each link's join, summed.
func (s *Session) Latency() time.Duration {
	if s.parent == nil {
		return 0
	}
	return s.parent.latency
}

// allowForLatency stretches a timeout for news from the root, if the branch is long. A timeout that is too short starts a
// tunnel beside a branch that works, and every packet then takes the links twice.
func (s *Session) allowForLatency(timeout time.Duration) time.Duration {
	return max(timeout, OverlapTime(s.lastLatency))
}

// hops returns the hop count from the root to this router.
func (s *Session) hops() uint8 {
	if s.parent == nil {
		return 0
	}
	return min(s.parent.hops, math.MaxUint8-1) + 1
}

// chooseParent does the RPF lookup: it makes the unicast next hop towards the contact point the parent.
func (s *Session) chooseParent() {
	if s.isContactPoint() || s.forest.unicastOnly {
		s.dropParent()
		return
	}
	p := s.parent
	joinDeferred := s.local.DeferJoin && p == nil && !s.hasSubscribers()
	if s.AwaitingReroot() || s.keepsInheritedParent() || joinDeferred {
		return
	}
	hop, reachable := s.forest.router.NextHop(s.contact.Router)
	switch {
	case !reachable:
		s.dropParent()
	case p == nil || p.Hop != hop || p.contact != s.contact || p.inherited:
		graft := s.forest.Reroot && (s.hasReachedAnyRoot() || s.anyChild(func(c *child) bool { return c.graft }))
		s.setParent(&parent{Hop: hop, graft: graft})
	}
}

// setParent changes the parent. Update sends the join later, after it has written the routes.
func (s *Session) setParent(p *parent) {
	s.dropParent()
	s.switchover.removeFormerParent(p.Hop)
	s.removeUndirectedOn(p.Port)
	router := s.forest.router
	p.contact = s.contact
	p.firstSequence = router.Stamp()
	p.request = softstate.NewRequest(router.Timers(), s.sendJoin).To(s.contact.Router) // it may go all the way
	s.parent = p
}

// dropParent stops refreshing the join. The router still accepts packets from that parent until the switchover ends.
func (s *Session) dropParent() {
	if p := s.parent; p != nil {
		p.request.Stop()
		s.addFormerParent(p)
		s.parent = nil
	}
}

func (s *Session) sendJoin(retry int) {
	p := s.parent
	router := s.forest.router
	p.joinSent = true
	m := joinRequest{Group: s.Group, Contact: p.contact, Sent: router.Timers().Now(), Inherited: p.inherited, Pruned: p.pruned}
	if p.graft {
		router.Send(p.Neighbour, opDiscover(m))
	} else {
		router.Send(p.Neighbour, m)
	}
	if retry == 0 {
		p.waitingSince = m.Sent
	}
	timeout := stalledAfter
	if p.graft { // The old branch delivers meanwhile.
		timeout = s.allowForLatency(timeout)
	}
	if m.Sent-p.waitingSince >= timeout {
		p.stalled = true
		if delivers := s.parentDelivers(); p.request.Expired() && !delivers || s.forest.rechecking() {
			p.acknowledged = false
		}
		s.Update()
	}
}

// parentDelivers reports whether packets have arrived from the parent since the last call. If so the branch stands, and
// the stream has only crowded out the join's acknowledgements. A tunnel beside it would double the load.
func (s *Session) parentDelivers() bool {
	p := s.parent
	before := p.packets
	p.packets = extension.ReceivedOn(s.forest.router, p.Port, s.Flow)
	return p.packets > before
}

func (s *Session) joinAcknowledged(m joinAck) {
	p := s.parent
	p.request.Confirm()
	p.request.To(p.Neighbour) // the parent answers a refresh itself
	// The hop count of an inherited branch never grows, unless a router's restart has closed the branch into a loop.
	if m.Hops > p.hops {
		p.replace = true
	}
	roundTrip := max(s.forest.router.Timers().Now()-m.Echo, 0)
	p.hops = m.Hops
	p.latency = m.Latency + roundTrip/2
	s.lastLatency = p.latency
	wasAcknowledged := p.acknowledged
	p.acknowledged = true
	p.stalled = false
	p.graft = false
	if rejects := s.forest.RejectsInherited; rejects != nil && s.Inherited() && rejects(s) {
		p.replace = true
	}
	s.Update()
	if !wasAcknowledged {
		s.callHook(s.forest.UpstreamConfirmed)
	}
}
