package registry

// This file is the next router's side of an anticipated handoff. It presents a host that has yet to arrive to the
// protocol, as a member on protocol.NoCell. The same state keeps serving a host that has left, while it hears both cells.

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/timers"
)

const (
	anticipationLimit  dataplane.Drop = "anticipation_limit"
	anticipationDenied dataplane.Drop = "anticipation_denied"
)

// An absentHost is the state for one group of a host that is registered at another router.
type absentHost struct {
	// Its Member is what the protocol has been told. The protocol knows one member for each host, so the filter is empty
	// while a registration from the host's last stay is still here.
	registration
	wants protocol.Filter
	sends bool

	expected *timers.Timer // the lease of a host that is to come
	overlap  *timers.Timer // runs while a host that has left still hears its cell
	cell     dataplane.Port
}

func (h *absentHost) key() hostGroup { return hostGroup{h.Host.IPv4, h.Group} }

// Expect takes another router's HandoffInitiate.
func (r *Registry) Expect(from netip.Addr, m HandoffInitiate) {
	key := hostGroup{m.Host.IPv4, m.Group}
	if !m.Host.IPv4.Is4() || !m.Group.IsValid() || !isWellFormed(wire.Register{Group: m.Group, Filter: m.Filter}) {
		r.config.Monitor.Refuse(dataplane.Drop(wire.ErrMalformed))
		return
	}
	if m.Lease > 0 {
		r.config.Transport.Send(from, HandoffAck{m.Host.IPv4, m.Group, m.Stamp})
	}
	switch h := r.absent[key]; {
	case r.knowsLater(key, m.Stamp):
	case m.Lease <= 0:
		r.departures.Add(r.config.Timers, key, m.Stamp)
		if h != nil && h.expected.Running() {
			r.stopExpecting(h, "its notice was withdrawn")
		}
	case !r.config.Anticipates:
		r.config.Monitor.Refuse(anticipationOff)
	case !r.anyCellAllows(m.Group):
		r.config.Monitor.Refuse(anticipationDenied)
	case !r.canRoute(m.Group) || !r.expectedQuota.Claim(m.Host.IPv4, m.Group, r.config.Timers.Now()):
		r.config.Monitor.Refuse(anticipationLimit)
	default:
		r.expect(r.ensureAbsent(m.Host, m.Group), from, m)
	}
}

// knowsLater reports whether this router has heard from a host, or of it, since the host took a sequence number.
func (r *Registry) knowsLater(key hostGroup, sequence uint64) bool {
	reg, h := r.find(key.host, key.group), r.absent[key]
	return reg != nil && reg.Stamp >= sequence || h != nil && h.Stamp > sequence || r.departures.Supersedes(key, sequence)
}

func (r *Registry) anyCellAllows(group netip.Addr) bool {
	for port, role := range r.config.Roles {
		if role == dataplane.Cell && !r.Denies(port, group) {
			return true
		}
	}
	return false
}

func (r *Registry) ensureAbsent(host protocol.Host, address netip.Addr) *absentHost {
	h := r.absent[hostGroup{host.IPv4, address}]
	if h == nil {
		h = &absentHost{}
		h.Member = protocol.Member{Host: host, Group: address, Absent: true}
		h.group = r.ensureGroup(address)
		h.group.absent.add(&h.registration)
		r.absent[h.key()] = h
	}
	return h
}

func (r *Registry) expect(h *absentHost, from netip.Addr, m HandoffInitiate) {
	if !h.expected.Running() {
		r.counts.Expected++
	}
	h.expected.Stop()
	h.expected = r.config.Timers.After(min(m.Lease, softstate.Lifetime), func() { r.stopExpecting(h, "it has not come") })
	h.Stamp, h.Epoch, h.Previous, h.wants = m.Stamp, m.Epoch, from, m.Filter
	var err error
	if h.Ticket, _, err = r.config.Transport.OpenContext(m.Host.IPv4, m.Context); err != nil {
		r.config.Monitor.Refuse(badContext)
	}
	r.setExpectedSource(h, m.Sends && h.Host.AddressFor(h.Group).IsValid())
	r.presentAbsent(h)
}

func (r *Registry) stopExpecting(h *absentHost, why string) {
	r.config.Monitor.Note("host", "%s is no longer expected in %s: %s", h.Host.Name, h.Group, why)
	r.counts.Unused++
	h.expected.Stop()
	r.setExpectedSource(h, false)
	r.presentAbsent(h)
}

func (r *Registry) setExpectedSource(h *absentHost, sends bool) {
	if sends {
		r.config.Listener.ExpectSource(h.source())
	} else if h.sends {
		r.config.Listener.ForgetSource(h.source().Flow)
	}
	h.sends = sends
}

// presentAbsent tells the listener what has changed, and deletes the host once nothing is left.
func (r *Registry) presentAbsent(h *absentHost) {
	before, port, filter := h.Member, protocol.NoCell, h.wants
	if h.overlap.Running() {
		port = h.cell
	}
	over := !h.expected.Running() && !h.overlap.Running()
	if over || r.find(h.Host.IPv4, h.Group) != nil {
		filter = protocol.Filter{}
	}
	h.setMembership(port, filter)
	if over {
		r.deleteAbsent(h)
	}
	switch {
	case !filter.Empty() && (port != before.Port || !filter.Equal(before.Filter)):
		r.config.Listener.Join(h.Member)
	case filter.Empty() && !before.Filter.Empty():
		r.config.Listener.Leave(before)
	}
}

func (r *Registry) deleteAbsent(h *absentHost) {
	h.expected.Stop()
	h.overlap.Stop()
	h.setMembership(h.Port, protocol.Filter{})
	h.group.absent.remove(&h.registration)
	delete(r.absent, h.key())
	r.deleteGroupIfEmpty(h.Group)
}

// replaceAbsent lets a registration take the place of the host's absent state, if there is any. The function apply tells
// the listener of the registration. No Leave comes before it, so the router keeps the upstream that it has prepared.
func (r *Registry) replaceAbsent(reg *registration, apply func()) {
	h := r.absent[hostGroup{reg.Host.IPv4, reg.Group}]
	if h == nil {
		apply()
		return
	}
	if h.expected.Running() {
		r.counts.Arrived++
	}
	before := h.Member
	r.deleteAbsent(h)
	apply()
	if reg.Filter.Empty() && !before.Filter.Empty() {
		r.config.Listener.Leave(before)
	}
	r.setExpectedSource(h, false)
}

// keepAbsent is the reverse of replaceAbsent, for a registration that has just been removed. The membership goes on if
// the host still hears its cell, or is already on its way back.
func (r *Registry) keepAbsent(reg *registration) {
	var overlap time.Duration
	if a := reg.announced; a != nil && reg.Moved && !reg.Filter.Empty() {
		overlap = a.overlapLeft(r.config.Timers.Now())
	}
	if overlap <= 0 && r.absent[hostGroup{reg.Host.IPv4, reg.Group}] == nil {
		return
	}
	h := r.ensureAbsent(reg.Host, reg.Group)
	if !h.expected.Running() {
		h.Stamp, h.Epoch, h.wants = reg.Stamp, reg.Epoch, reg.Filter
	}
	if overlap > 0 {
		h.cell = reg.Port
		h.overlap = r.config.Timers.After(overlap, func() { r.presentAbsent(h) })
	}
	if !h.wants.Empty() {
		reg.setMembership(reg.Port, protocol.Filter{})
		r.presentAbsent(h)
	}
}
