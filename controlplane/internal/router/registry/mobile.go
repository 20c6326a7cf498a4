package registry

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/internal/router/transport"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/timers"
)

const (
	registrationLimit  dataplane.Drop = "registration_limit"
	registrationDenied dataplane.Drop = "registration_denied"
)

// A registration is one mobile host's state for one group, as a member, a source or both.
// A host that is in no group registers with the zero address.
type registration struct {
	protocol.Member
	group   *group
	lease   softstate.Lease
	overdue *timers.Timer // runs for a source; see awaitRefresh

	joinedIn  dataplane.Port // the cell that the last Join named
	announced *announcement  // nil unless the host has announced a handoff to another router

	holding       bool // the host buffers what it sends until it is told that its handoff is complete
	complete      bool // the protocol has completed that handoff
	isNew         bool // the host holds the first packets of a stream
	building      bool // the protocol has yet to complete the tree of that stream
	answerPending bool // an answer to the host is scheduled
}

// A hostGroup identifies a registration.
type hostGroup struct{ host, group netip.Addr }

func (reg *registration) source() protocol.Source {
	flow := dataplane.Flow{Source: reg.Host.AddressFor(reg.Group), Group: reg.Group}
	return protocol.Source{
		Flow: flow, Port: reg.Port, Epoch: reg.Epoch, New: reg.isNew, Announced: reg.Announced,
		Host: reg.Host, Previous: reg.Previous, Ticket: reg.Ticket,
	}
}

// registrations is a set of one group's registrations, in order of the hosts' IPv4 addresses.
type registrations []*registration

func (s *registrations) search(host netip.Addr) (index int, found bool) {
	return slices.BinarySearchFunc(*s, host, func(reg *registration, a netip.Addr) int {
		return reg.Host.IPv4.Compare(a)
	})
}

func (s *registrations) add(reg *registration) {
	if i, found := s.search(reg.Host.IPv4); !found {
		*s = slices.Insert(*s, i, reg)
	}
}

// remove reports whether the set had the registration.
func (s *registrations) remove(reg *registration) bool {
	i, found := s.search(reg.Host.IPv4)
	if found {
		*s = slices.Delete(*s, i, i+1)
	}
	return found
}

// find returns nil if the host is not registered for the group.
func (r *Registry) find(host, address netip.Addr) *registration {
	if g := r.groups[address]; g != nil {
		if i, found := g.mobiles.search(host); found {
			return g.mobiles[i]
		}
	}
	return nil
}

// Register takes an authenticated registration from a mobile host in a cell. A handoff starts here.
func (r *Registry) Register(cell dataplane.Port, e wire.Envelope, m wire.Register) {
	host, sequence := *e.Host, e.Serial
	if !isWellFormed(m) || !m.Next.IsWellFormed() {
		r.config.Monitor.Refuse(dataplane.Drop(wire.ErrMalformed))
		return
	}
	// A host without an address of the group's family cannot be a source: its flow would be (*,G).
	m.Sends = m.Sends && host.AddressFor(m.Group).IsValid()
	if r.Denies(cell, m.Group) { // It is answered like a host that leaves, so that it does not keep asking.
		r.config.Monitor.Refuse(registrationDenied)
		m.Filter, m.Sends = protocol.Filter{}, false
	}
	if r.departures.Supersedes(hostGroup{host.IPv4, m.Group}, sequence) {
		return // it was sent before the host left
	}
	if !r.canRoute(m.Group) || !r.quota.Claim(host.IPv4, m.Group, r.config.Timers.Now()) {
		r.config.Monitor.Refuse(registrationLimit)
		return
	}
	reg := r.ensureRegistration(host, m.Group, sequence)
	if isNewest := r.renew(reg, sequence); isNewest {
		r.update(reg, cell, e, m)
	}
}

// isWellFormed reports whether an agent could have written the message.
func isWellFormed(m wire.Register) bool {
	if !m.Group.IsValid() {
		return !m.Sends && m.Filter.Empty()
	}
	sources := m.Filter.Sources
	hasZone := func(source netip.Addr) bool { return source.Zone() != "" }
	return datagram.Routable(m.Group) && len(sources) <= wire.MaxSources &&
		slices.IsSortedFunc(sources, netip.Addr.Compare) && !slices.ContainsFunc(sources, hasZone)
}

func (r *Registry) ensureRegistration(host protocol.Host, address netip.Addr, sequence uint64) *registration {
	if reg := r.find(host.IPv4, address); reg != nil {
		if reg.Host == host || sequence <= reg.lease.Sequence() {
			return reg
		}
		r.deregister(reg, "it has another key") // it could not read an answer under its old key
	}
	reg := &registration{Member: protocol.Member{Host: host, Group: address}, group: r.ensureGroup(address)}
	reg.group.mobiles.add(reg)
	return reg
}

// update applies a host's newest registration, and answers it.
func (r *Registry) update(reg *registration, cell dataplane.Port, e wire.Envelope, m wire.Register) {
	arrived := m.Epoch != reg.Epoch || cell != reg.Port
	if arrived {
		reg.Arrived = e.Sent
		r.arrive(reg, cell, m)
	}
	reg.Stamp = e.Serial
	reg.holding = m.Holding
	reg.isNew = m.New
	reg.Announced = m.Announced && r.config.Anticipates
	r.replaceAbsent(reg, func() { r.setInterest(reg, m.Filter, m.Sends, arrived) })
	if reg.Filter.Empty() {
		r.Release(reg.Member) // it receives nothing, so it need not wait for this router to join the tree
	}
	r.announce(reg, m.Next)
	r.accept(reg)
	if reg.Group.IsValid() && reg.Filter.Empty() && !reg.Sends {
		r.departures.Add(r.config.Timers, hostGroup{reg.Host.IPv4, m.Group}, e.Serial)
		r.deregister(reg, "it left")
	}
}

// setInterest tells the listener what has changed, or everything if the host has just arrived.
func (r *Registry) setInterest(reg *registration, filter protocol.Filter, sends, arrived bool) {
	before := *reg
	reg.setMembership(reg.Port, filter)
	reg.Sends = sends
	r.awaitRefresh(reg)
	switch {
	case sends && (arrived || !before.Sends):
		reg.building = r.config.HoldsNewSources
		r.startSource(reg.source())
	case !sends && before.Sends:
		r.stopSource(reg.source())
	}
	switch {
	case !filter.Empty() && (arrived || !filter.Equal(before.Filter)):
		reg.joinedIn = reg.Port
		r.config.Listener.Join(reg.Member)
	case filter.Empty() && !before.Filter.Empty():
		before.Port = reg.joinedIn // The host may have left the group on its way to another of this router's cells.
		r.config.Listener.Leave(before.Member)
	}
}

func (r *Registry) deregister(reg *registration, why string) {
	r.config.Monitor.Note("host", "%s is out of %s: %s", reg.Host.Name, groupName(reg.Group), why)
	r.Release(reg.Member)
	reg.lease.End(reg.lease.Sequence())
	reg.group.mobiles.remove(reg)
	r.keepAbsent(reg)
	r.withdraw(reg)
	r.deleteGroupIfEmpty(reg.Group)
	r.setInterest(reg, protocol.Filter{}, false, false)
}

func groupName(address netip.Addr) string {
	if !address.IsValid() {
		return "the cell"
	}
	return address.String()
}

// Registered implements replay.Router.
func (r *Registry) Registered(host, group netip.Addr) (protocol.Member, bool) {
	if reg := r.find(host, group); reg != nil {
		return reg.Member, true
	}
	return protocol.Member{}, false
}

// SendToHost implements replay.Router. It sends nothing to a host that has gone, which will ask again at its new router.
func (r *Registry) SendToHost(host, group netip.Addr, m protocol.Message) {
	if reg := r.find(host, group); reg != nil {
		r.config.Monitor.Note("send", "to %s: %s", reg.Host.Name, transport.Text{Message: m})
		r.send(reg, m)
	}
}

func (r *Registry) send(reg *registration, m protocol.Message) {
	r.config.Transport.SendInCell(reg.Port, reg.Host, wire.Envelope{Epoch: reg.Epoch, Message: m})
}
