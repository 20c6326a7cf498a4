package tree

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A child is a downstream router that has joined through this one.
type child struct {
	port  dataplane.Port
	root  netip.Addr
	epoch uint64 // identifies the root that the child asked for

	pruned []netip.Addr // the sources that it does not want, in order

	inherited bool // the child accepts any path to the root, not only the shortest
	graft     bool // its request was an opDiscover

	pendingAck  uint64        // the sequence number of its unacknowledged request, or 0
	clockOffset time.Duration // the request's Sent, minus the local time at which it arrived
}

func (s *Session) addChild(d protocol.Delivery, c *child) {
	c.port = d.Port
	c.pendingAck = d.Stamp
	added := s.children.Renew(s.forest.router.Timers(), d.From, d.Stamp, c, s.Update)
	if added && s.forest.Reroot && c.epoch < s.contact.Epoch && !s.isUndirected(d.Port) {
		// The child asked for an earlier root, so it must be sent a reroot.
		s.addUndirected(Neighbour{Port: d.Port, Neighbour: d.From})
	}
}

// removeChild removes the sender of a message as a child, and makes sure that its earlier joins are ignored if they
// arrive late.
func (s *Session) removeChild(d protocol.Delivery) {
	s.forest.pruned.Add(s.forest.router.Timers(), Subscriber{s.Flow, d.From}, d.Stamp)
	s.children.End(d.From, d.Stamp)
}

func (s *Session) hasChildOn(port dataplane.Port) bool {
	return s.anyChild(func(c *child) bool { return c.port == port })
}

func (s *Session) anyChild(matches func(*child) bool) bool {
	for _, c := range s.children.All() {
		if matches(c) {
			return true
		}
	}
	return false
}

func (s *Session) acknowledgeChildren() {
	for address, c := range s.children.All() {
		if c.pendingAck != 0 && s.mayAcknowledge(c) {
			s.sendJoinAck(address, c)
		}
	}
}

// mayAcknowledge reports whether this router's own branch satisfies a child's request. This check prevents loops. In
// particular, an inherited branch does not satisfy a request for the shortest path, because it may lead through the
// very child that asks.
func (s *Session) mayAcknowledge(c *child) bool {
	if s.forest.Reroot && s.reachedRoot == s.contact && c.epoch < s.contact.Epoch {
		return false // The child gets a reroot instead.
	}
	if s.wantsOtherRoot(c) {
		return false
	}
	p := s.parent
	return s.isRoot() || p != nil && p.acknowledged && p.contact.Epoch >= c.epoch && (c.inherited || !p.inherited)
}

func (s *Session) sendJoinAck(address netip.Addr, c *child) {
	router := s.forest.router
	ack := joinAck{
		Flow: s.Flow, Stamp: c.pendingAck, Echo: router.Timers().Now() + c.clockOffset,
		Hops: s.hops(), Latency: s.Latency(),
	}
	c.pendingAck = 0
	if c.graft {
		router.Send(address, graftAck(ack))
	} else {
		router.Send(address, ack)
	}
}
