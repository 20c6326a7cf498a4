package pim

// The dataplane encapsulates a source's packets to the RP. The messages here do the rest of section 4.4.

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

type (
	// A register tells the RP of a source, for one lease.
	register struct {
		Group   netip.Addr
		Contact directory.Contact
		Null    bool `cbor:",omitzero"` // the DR has stopped encapsulating, so this is a Null-Register
	}
	// A registerAck tells the DR to encapsulate. In the RFC, the RP's silence does that.
	registerAck struct {
		Group   netip.Addr
		Contact directory.Contact
	}
	// A registerStop tells the DR not to.
	registerStop registerAck
)

func (register) Kind() string     { return "pim-register" }
func (registerAck) Kind() string  { return "register-ack" }
func (registerStop) Kind() string { return "register-stop" }

func (m register) Claim() protocol.Claim { return m.Contact.Claim(m.Group) }

// A localSource is the DR's state for a source (section 4.4.1).
type localSource struct {
	contact  directory.Contact
	port     dataplane.Port // empty if its packets arrive only through a tunnel
	formerDR netip.Addr     // gets its packets too, until the routers have joined its new tree; see anticipation.go

	request    *softstate.Request
	stopped    bool   // the register state is Prune
	lastAnswer uint64 // the sequence number of the RP's latest answer
}

// A registration is the RP's state for a source (section 4.4.2).
type registration struct {
	contact   directory.Contact
	lease     softstate.Lease
	null      bool // the latest register was a Null-Register
	stopped   bool // the DR is not encapsulating, or has been told to stop
	answerDue bool
}

// startSource makes this router the DR of a source, or takes a change of its port.
func (p *sparseMode) startSource(s protocol.Source) {
	e := p.entry(s.Flow)
	contact := directory.Contact{Source: s.Source, Router: p.router.Address(), Epoch: s.Epoch}
	if e.local == nil {
		e.local = &localSource{}
		e.local.request = softstate.NewRequest(p.router.Timers(), func(int) {
			p.router.Send(p.rp, register{s.Group, e.local.contact, e.local.stopped})
		})
	}
	e.local.port = s.Port
	e.local.contact = contact
	e.local.formerDR = netip.Addr{}
	var joined func()
	switch {
	case s.New:
		joined = func() { p.complete(s) }
	case s.Announced && s.Previous.IsValid() && !p.anchors:
		e.local.formerDR = s.Previous
		joined = func() {
			e.local.formerDR = netip.Addr{}
			e.writeRoute()
		}
	}
	e.learn(contact)
	e.startRegistering()
	e.update()
	p.directory.Publish(s.Group, contact, joined)
}

func (e *entry) startRegistering() {
	e.local.request.Stop()
	if !e.isRP() {
		e.local.request.To(e.rp).Start()
	}
}

func (p *sparseMode) stopSource(s protocol.Source) {
	if e := p.findEntry(s.Flow); e != nil && e.local != nil {
		e.local.request.Stop()
		e.local = nil
		p.directory.Withdraw(s.Flow)
		e.update()
	}
}

// sourceTunnels returns the tunnels of a directly connected source's route.
func (e *entry) sourceTunnels() (ends []netip.Addr) {
	if !e.isRP() && !e.local.stopped {
		ends = append(ends, e.rp)
	}
	if e.switchover == switchNever && e.formerRP.IsValid() && e.formerRP != e.router.Address() {
		ends = append(ends, e.formerRP) // Under any other setting it has joined the source's tree.
	}
	if e.local.formerDR.IsValid() {
		ends = append(ends, e.local.formerDR)
	}
	return addressSet(ends)
}

func (p *sparseMode) receiveRegister(m register, dr netip.Addr) {
	if !p.isRP() || !canSend(m.Contact.Source, m.Group) || dr != m.Contact.Router {
		return
	}
	e := p.entry(dataplane.Flow{Source: m.Contact.Source, Group: m.Group})
	e.learn(m.Contact)
	if e.contact != m.Contact { // The source has moved on.
		p.router.Send(dr, registerStop{m.Group, m.Contact})
		return
	}
	if e.registration == nil {
		e.registration = &registration{}
	}
	r := e.registration
	r.contact, r.null, r.stopped, r.answerDue = m.Contact, m.Null, m.Null, true
	r.lease.Renew(p.router.Timers(), 0, func() {
		e.registration = nil
		e.update()
	})
	e.update()
}

// answerRegister stops the registers once the source's tree delivers, or if nothing wants them and the RP would join
// that tree when something does. If that join gets no answer, the next Null-Register starts them again.
func (e *entry) answerRegister() {
	r := e.registration
	if r == nil {
		return
	}
	stop := e.sptBit || e.switchover != switchNever && (e.olist().empty() || r.stopped && !r.answerDue)
	var answer protocol.Message = registerAck{e.address, r.contact}
	if stop {
		answer = registerStop{e.address, r.contact}
	}
	switch {
	case r.answerDue:
		e.router.Send(r.contact.Router, answer)
	case stop != r.stopped:
		e.router.Insist(r.contact.Router, answer)
	}
	if stop && !r.stopped {
		e.router.Count(registerStopped)
	}
	r.stopped, r.answerDue = stop, false
}

func (p *sparseMode) receiveRegisterAnswer(m registerAck, d protocol.Delivery, stop bool) {
	e := p.findEntry(dataplane.Flow{Source: m.Contact.Source, Group: m.Group})
	if e == nil || e.local == nil || e.local.contact != m.Contact || d.From != p.rp || d.Stamp < e.local.lastAnswer {
		return
	}
	e.local.request.Confirm()
	e.local.stopped, e.local.lastAnswer = stop, d.Stamp
	e.writeRoute()
}
