package registry

// This file is the previous router's side of an anticipated handoff (RFC 7411). It passes a host's state to
// the router that the host names. That router's side is in expected.go.

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const (
	anticipationOff dataplane.Drop = "anticipation_off"
	noNextRouter    dataplane.Drop = "anticipation_unreachable"
)

type (
	// A HandoffInitiate gives the next router a host's complete state for one group. One without a lease withdraws it.
	HandoffInitiate struct {
		Host  protocol.Host
		Group netip.Addr
		// Stamp and Epoch are the host's own, so they order the messages of different routers.
		Stamp, Epoch uint64
		Filter       protocol.Filter    `cbor:",omitzero"`
		Sends        bool               `cbor:",omitzero"`
		Context      wire.SealedContext `cbor:",omitzero"`
		Lease        time.Duration      `cbor:",omitzero"`
	}
	// A HandoffAck answers a HandoffInitiate that has a lease.
	HandoffAck struct {
		Host, Group netip.Addr
		Stamp       uint64
	}
)

// Kind implements protocol.Message.
func (HandoffInitiate) Kind() string { return "handoff-initiate" }

// Kind implements protocol.Message.
func (HandoffAck) Kind() string { return "handoff-ack" }

// Claim implements protocol.Claimer.
func (m HandoffInitiate) Claim() protocol.Claim {
	return protocol.Claim{Group: m.Group, For: m.Host.IPv4}
}

// An announcement is a handoff that a registered host has announced.
type announcement struct {
	next    netip.Addr
	arrival time.Duration      // by then the host will be in its next cell
	overlap time.Duration      // for so long it will then still hear its cell here
	request *softstate.Request // retries and refreshes the HandoffInitiate
}

// until returns the end of the next router's lease.
func (a *announcement) until() time.Duration { return a.arrival + wire.NoticeGrace }

// overlapLeft returns how long a host that has moved by now may still hear its cell here.
func (a *announcement) overlapLeft(now time.Duration) time.Duration {
	return min(a.arrival, now) + a.overlap - now
}

// announce follows the notice in a host's newest Register, which may be none.
func (r *Registry) announce(reg *registration, n wire.Notice) {
	if a := reg.announced; a != nil && a.next != n.Router {
		r.withdraw(reg)
	}
	if !r.needsPreparing(reg, n.Router) {
		return
	}
	now := r.config.Timers.Now()
	a := reg.announced
	if a == nil {
		a = &announcement{next: n.Router}
		a.request = softstate.NewRequest(r.config.Timers, func(int) { r.initiate(reg) }).To(n.Router)
		reg.announced = a
		r.counts.Announced++
	}
	// The host repeats its notice with each refresh, so none has to reach beyond a lease.
	a.arrival, a.overlap = now+min(n.Within, softstate.Lifetime), min(n.Overlap, softstate.Lifetime)
	a.request.Start()
}

// needsPreparing is false for another cell of this router, which has the host's streams already.
func (r *Registry) needsPreparing(reg *registration, next netip.Addr) bool {
	if !next.IsValid() || next == r.config.Address || !reg.Group.IsValid() || reg.Filter.Empty() && !reg.Sends {
		return false
	}
	if !r.config.Anticipates {
		r.config.Monitor.Refuse(anticipationOff)
		return false
	}
	if _, routed := r.config.Transport.NextHop(next); !routed {
		r.config.Monitor.Refuse(noNextRouter)
		return false
	}
	return true
}

func (r *Registry) initiate(reg *registration) {
	a := reg.announced
	lease := a.until() - r.config.Timers.Now()
	if lease <= 0 {
		a.request.Stop()
		return
	}
	context, err := r.config.Transport.SealContext(reg.Host.IPv4, r.config.Listener.Ticket(reg.Member))
	if err != nil {
		r.config.Monitor.Warn(err)
		return
	}
	if reg.Sends {
		r.config.Listener.SourceLeaving(reg.source())
	}
	r.config.Transport.Send(a.next, HandoffInitiate{
		Host: reg.Host, Group: reg.Group, Stamp: reg.Stamp, Epoch: reg.Epoch,
		Filter: reg.Filter, Sends: reg.Sends, Context: context, Lease: lease,
	})
}

// HandoffAcknowledged takes the next router's answer.
func (r *Registry) HandoffAcknowledged(from netip.Addr, m HandoffAck) {
	if reg := r.find(m.Host, m.Group); reg != nil && reg.announced != nil && reg.announced.next == from && m.Stamp == reg.Stamp {
		reg.announced.request.Confirm()
	}
}

// withdraw ends a registration's announcement, if it has one. It tells the next router only once, because the lease
// there is short. The sequence number outdates all that this router has sent, and nothing that the host sends later.
func (r *Registry) withdraw(reg *registration) {
	a := reg.announced
	if a == nil {
		return
	}
	a.request.Stop()
	reg.announced = nil
	if r.config.Timers.Now() < a.until() {
		r.config.Transport.Send(a.next, HandoffInitiate{Host: reg.Host, Group: reg.Group, Stamp: reg.Stamp + 1})
	}
}
