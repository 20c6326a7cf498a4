package router

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const badTicket dataplane.Drop = "registration_bad_ticket"

// readTicket learns where the host comes from. One with a bad ticket is served as a newcomer.
func (r *Router) readTicket(reg *registration, ticket wire.Ticket) {
	reg.Previous, reg.Ticket = netip.Addr{}, nil
	if len(ticket) == 0 {
		return
	}
	e, err := r.codec.Open(ticket, reg.Host.IPv4, r.routerKey)
	if err != nil {
		r.Refuse(badTicket)
		return
	}
	reg.Ticket = e.Message
	if e.Router != r.Address() {
		reg.Previous, reg.unreleased = e.Router, true
	}
}

// accept answers a host, with the ticket for its next router.
func (r *Router) accept(reg *registration) {
	note := wire.Envelope{Router: r.Address()}
	if !reg.Filter.Empty() {
		note.Message = r.protocol.Ticket(reg.Member)
	}
	ticket, err := wire.Seal(r.config.Key, reg.Host.IPv4, note)
	if err != nil {
		r.config.World.Warn(err)
		return
	}
	packet, err := wire.HostPacket(wire.HostKey(r.config.Key, reg.Host), r.Address(), reg.Host.IPv4, wire.Envelope{
		Router: r.Address(), Serial: r.Stamp(),
		Message: wire.Accept{Group: reg.Group, Stamp: reg.lease.Stamp(), Ticket: ticket},
	})
	if err == nil {
		err = r.config.World.SendToHosts(reg.Port, packet)
	}
	r.countSend(err)
}

// Reissue implements protocol.Router.
func (r *Router) Reissue(address netip.Addr) {
	r.Timers().After(0, func() { // the protocol is not to be called from within itself
		for _, member := range r.Members(address) {
			if reg := r.registration(member.Host.IPv4, address); reg != nil {
				r.accept(reg)
			}
		}
	})
}

// Release implements protocol.Router.
func (r *Router) Release(member protocol.Member) {
	if reg := r.registration(member.Host.IPv4, member.Group); reg != nil && reg.unreleased {
		reg.unreleased = false
		r.Insist(reg.Previous, moved{reg.Host.IPv4, reg.Group, reg.epoch})
	}
}

// hostMoved ignores news of a handoff from before the host came back. A host
// takes epochs and stamps from one counter, so the epoch outdates what it sent here.
func (r *Router) hostMoved(m moved) {
	// It may also have registered while it had no group.
	for _, address := range []netip.Addr{m.Group, {}} {
		r.departures.Note(r.Timers(), hostGroup{m.Host, address}, m.Epoch)
		if reg := r.registration(m.Host, address); reg != nil && reg.epoch < m.Epoch {
			r.deregister(reg, "it moved")
		}
	}
}
