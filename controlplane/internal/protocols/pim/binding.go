package pim

// This file has the proxy binding updates of RFC 5213, which say at which MAG a host is. They name no group.

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

type (
	// A bindingUpdate binds a host to the MAG that sends it, for one lease.
	bindingUpdate struct {
		Host     netip.Addr
		Epoch    uint64 // orders the updates of different MAGs
		Detached bool   `cbor:",omitzero"` // it ends the binding instead, and gets no bindingAck
	}
	// A bindingAck answers a bindingUpdate.
	bindingAck bindingUpdate
)

func (bindingUpdate) Kind() string { return "proxy-binding-update" }
func (bindingAck) Kind() string    { return "proxy-binding-ack" }

func (m bindingUpdate) Claim() protocol.Claim { return protocol.Claim{For: m.Host} }

// An attachment is an entry of a MAG's binding update list.
type attachment struct {
	epoch   uint64
	request *softstate.Request
	bound   bool
	roles   []attachedRole
}

// A role is a host's part in a group, as a source or as a member. A host is attached while it has any.
type role struct {
	group netip.Addr
	sends bool
}

type attachedRole struct {
	role
	start func() // to be called when the host is bound
}

// attach gives a host a role, and calls start as soon as the host is bound.
func (r *mobilityRouter) attach(h protocol.Host, epoch uint64, part role, start func()) {
	if !r.isVisitor(h) {
		start()
		return
	}
	a := r.attachments[h.IPv4]
	if a == nil {
		a = &attachment{}
		a.request = softstate.NewRequest(r.router.Timers(), func(int) {
			r.router.Send(h.Home, bindingUpdate{Host: h.IPv4, Epoch: a.epoch})
		}).To(h.Home)
		r.attachments[h.IPv4] = a
	}
	a.removeRole(part)
	a.roles = append(a.roles, attachedRole{part, start})
	switch {
	case epoch > a.epoch:
		a.epoch, a.bound = epoch, false
		a.request.Start()
		r.router.Count(bindingUpdated)
	case a.bound:
		start()
	}
}

func (a *attachment) removeRole(part role) {
	a.roles = slices.DeleteFunc(a.roles, func(other attachedRole) bool { return other.role == part })
}

func (r *mobilityRouter) detach(h protocol.Host, part role) {
	a := r.attachments[h.IPv4]
	if a == nil {
		return
	}
	a.removeRole(part)
	if len(a.roles) == 0 {
		a.request.Stop()
		delete(r.attachments, h.IPv4)
		r.router.Insist(h.Home, bindingUpdate{Host: h.IPv4, Epoch: a.epoch, Detached: true})
	}
}

// receiveBindingUpdate answers even a MAG that the host has left, because it would otherwise keep retrying.
func (r *mobilityRouter) receiveBindingUpdate(m bindingUpdate, gateway netip.Addr) {
	if m.Detached {
		r.bindingCache.End(m.Host, m.Epoch)
		return
	}
	r.bindingCache.Renew(r.router.Timers(), m.Host, m.Epoch, gateway, func() {})
	r.router.Send(gateway, bindingAck(m))
}

func (r *mobilityRouter) receiveBindingAck(m bindingAck) {
	a := r.attachments[m.Host]
	if a == nil || a.epoch != m.Epoch {
		return
	}
	a.request.Confirm()
	if !a.bound {
		a.bound = true
		for _, part := range a.roles {
			part.start()
		}
	}
}
