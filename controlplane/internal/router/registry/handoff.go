package registry

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const badContext dataplane.Drop = "registration_bad_ticket"

// Messages lists those that the registries of two routers exchange.
var Messages = []protocol.Message{Moved{}, HandoffInitiate{}, HandoffAck{}}

// Moved is the message that tells a host's previous router that another router serves the host now.
type Moved struct {
	Host  netip.Addr
	Group netip.Addr
	Epoch uint64
}

// Kind implements protocol.Message.
func (Moved) Kind() string { return "moved" }

// arrive starts a host's stay in a cell.
func (r *Registry) arrive(reg *registration, cell dataplane.Port, m wire.Register) {
	r.Release(reg.Member) // a release may still be pending from an earlier stay
	reg.setMembership(cell, reg.Filter)
	reg.Epoch = m.Epoch
	reg.complete = !r.config.HoldsSources
	r.takeContext(reg, m.Ticket)
	if r.config.Listener.Arrived(reg.Member) {
		reg.group.unreleased.remove(reg)
	}
}

// takeContext learns which router a host comes from, and what that router's protocol has passed on.
// A host whose context is not authentic is served as a newcomer.
func (r *Registry) takeContext(reg *registration, sealed wire.SealedContext) {
	reg.Previous = netip.Addr{}
	reg.Ticket = nil
	if len(sealed) == 0 {
		return
	}
	context, from, err := r.config.Transport.OpenContext(reg.Host.IPv4, sealed)
	if err != nil {
		r.config.Monitor.Refuse(badContext)
		return
	}
	reg.Ticket = context
	if from != r.config.Address {
		reg.Previous = from
		reg.group.unreleased.add(reg)
	}
}

// accept answers a registration, and gives the host the context for its next router.
func (r *Registry) accept(reg *registration) {
	var context protocol.Message
	if !reg.Filter.Empty() || reg.Sends {
		context = r.config.Listener.Ticket(reg.Member)
	}
	sealed, err := r.config.Transport.SealContext(reg.Host.IPv4, context)
	if err != nil {
		r.config.Monitor.Warn(err)
		return
	}
	accept := wire.Accept{
		Group: reg.Group, Stamp: reg.lease.Sequence(), Ticket: sealed,
		Hold: r.config.HoldsSources || r.service.Replays(), Service: r.service,
		Pending: reg.isNew && reg.building, Anticipates: r.config.Anticipates,
	}
	reg.answerPending = false
	if reg.holding && reg.complete {
		r.SendToHost(reg.Host.IPv4, reg.Group, wire.Complete(accept))
	} else {
		r.config.Monitor.Note("send", "to %s: accept", reg.Host.Name)
		r.send(reg, accept)
	}
}

// acceptSoon answers from a timer, because accept calls the protocol, which must not be re-entered.
func (r *Registry) acceptSoon(registrations ...*registration) {
	registrations = slices.Clone(registrations)
	for _, reg := range registrations {
		reg.answerPending = true
	}
	r.config.Timers.After(0, func() {
		for _, reg := range registrations {
			if reg.answerPending && reg == r.find(reg.Host.IPv4, reg.Group) {
				r.accept(reg)
			}
		}
	})
}

// Reissue implements protocol.Router. It sends each mobile host of a group an Accept with a new context.
func (r *Registry) Reissue(address netip.Addr) {
	if g := r.groups[address]; g != nil {
		r.acceptSoon(g.mobiles...)
	}
}

// ReissueTo implements extension.StationRouter.
func (r *Registry) ReissueTo(host, address netip.Addr) {
	if reg := r.find(host, address); reg != nil {
		r.acceptSoon(reg)
	}
}

// Complete implements protocol.Router. It ends the hold of a source that is new or has moved here.
func (r *Registry) Complete(source protocol.Source) {
	r.completeWired(source)
	reg := r.find(source.Host.IPv4, source.Group)
	if reg == nil || reg.Epoch != source.Epoch {
		return
	}
	reg.complete = true
	reg.building = false
	if reg.holding || reg.isNew {
		r.acceptSoon(reg)
	}
}

// Release implements protocol.Router. It sends Moved to the member's previous router, once for each handoff.
func (r *Registry) Release(member protocol.Member) {
	if reg := r.find(member.Host.IPv4, member.Group); reg != nil && reg.group.unreleased.remove(reg) {
		r.config.Transport.Insist(reg.Previous, Moved{reg.Host.IPv4, reg.Group, reg.Epoch})
	}
}

// HostMoved deregisters a host that another router serves now, unless the host has come back since. A host takes its
// epochs and its sequence numbers from one counter, so the new epoch also outdates every registration that it sent here.
func (r *Registry) HostMoved(m Moved) {
	// The host may also have registered while it was in no group.
	for _, address := range []netip.Addr{m.Group, {}} {
		r.departures.Add(r.config.Timers, hostGroup{m.Host, address}, m.Epoch)
		if reg := r.find(m.Host, address); reg != nil && reg.Epoch < m.Epoch {
			reg.Moved = true
			r.deregister(reg, "it moved")
		}
	}
}
