package tree

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A child is a downstream router.
type child struct {
	port  dataplane.Port
	epoch uint64 // of the newest root that it has asked for, or been told of

	inherited, graft bool // as its request was
	// invited has made no request: it is to be told of the new root, and is fed until it answers.
	invited bool

	owed  uint64 // the stamp of a request that has not been acknowledged
	asked time.Duration
}

func (s *Session) addChild(d protocol.Delivery, c *child) {
	timers := s.forest.router.Timers()
	c.port, c.owed, c.asked = d.Port, d.Stamp, timers.Now()
	s.uninvite(d.Port)
	s.children.Renew(timers, d.From, d.Stamp, c, s.Update)
}

func (s *Session) removeChild(d protocol.Delivery) bool {
	invited := s.uninvite(d.Port)
	return s.children.End(d.From, d.Stamp) || invited
}

// invite makes a child of a neighbour that is none yet.
func (s *Session) invite(n Neighbour) {
	if !s.hasChildAt(n.Port) {
		s.children.Renew(s.forest.router.Timers(), n.Neighbour, 0, &child{port: n.Port, invited: true}, s.Update)
	}
}

// uninvite goes by the port, as a next hop need not be named by the address that it signs with.
func (s *Session) uninvite(port dataplane.Port) bool {
	for address, c := range s.children.All() {
		if c.invited && c.port == port {
			return s.children.End(address, 0)
		}
	}
	return false
}

func (s *Session) hasChildAt(port dataplane.Port) bool {
	return s.anyChild(func(c *child) bool { return c.port == port })
}

func (s *Session) anyChild(is func(*child) bool) bool {
	for _, c := range s.children.All() {
		if is(c) {
			return true
		}
	}
	return false
}

func (s *Session) answerChildren() {
	for address, c := range s.children.All() {
		switch {
		case s.forest.Reroot && s.reached == s.contact && c.epoch < s.contact.Epoch:
			s.announceRoot(address, c)
		case c.owed != 0 && s.vouchesFor(c):
			s.acknowledge(address, c)
		}
	}
}

// vouchesFor keeps branches free of loops. An inherited branch may lead through the
// very child that asks for the shortest, so it is no answer to that request.
func (s *Session) vouchesFor(c *child) bool {
	p := s.parent
	return s.isRoot() || p != nil && p.acknowledged && p.contact.Epoch >= c.epoch && (c.inherited || !p.inherited)
}

func (s *Session) acknowledge(address netip.Addr, c *child) {
	router := s.forest.router
	ack := joinAck{Flow: s.Flow, Stamp: c.owed, Held: router.Timers().Now() - c.asked, Hops: s.hops(), Latency: s.Latency()}
	if c.owed = 0; c.graft {
		router.Send(address, graftAck(ack))
	} else {
		router.Send(address, ack)
	}
}
