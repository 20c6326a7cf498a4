package agent

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// maxGroups equals the number of registrations that a router accepts from one host.
const maxGroups = 1 << 14

// noGroup is the zero address. A host that has no group registers it, so that the access router still knows the host.
var noGroup netip.Addr

// A group is the host's state for one multicast group, as a member, as a source or as both.
type group struct {
	agent   *Agent
	address netip.Addr

	filter   protocol.Filter
	joinedAt time.Duration // when the filter last changed

	sendBuffer *sendBuffer // nil unless the host is a source
	hold       sourceHold
	start      startHold
	starts     streamStarts

	request *softstate.Request // retries and refreshes the Register message
	// changeSerial is the sequence number of the last change. An Accept for an older Register does not confirm it.
	changeSerial uint64

	// context is the last access router's state for this group, which the host carries to the next one.
	context      wire.SealedContext
	contextOrder acceptOrder // identifies the Accept that brought the context
}

// An acceptOrder orders Accept messages: first by the Register that they answer, and then by the router's own serial.
type acceptOrder struct{ register, serial uint64 }

func (o acceptOrder) after(p acceptOrder) bool {
	return o.register > p.register || o.register == p.register && o.serial > p.serial
}

// group returns the state for a group, and creates it if necessary.
func (a *Agent) group(address netip.Addr) *group {
	g := a.groups[address]
	if g == nil {
		g = &group{agent: a, address: address}
		g.request = softstate.NewRequest(a.retries, func(int) { g.sendRegister() })
		a.groups[address] = g
	}
	return g
}

// hasRoomFor reports whether the group exists already or can be added within maxGroups.
func (a *Agent) hasRoomFor(address netip.Addr) bool {
	return len(a.groups) < maxGroups || a.groups[address] != nil
}

// register records a change to the group, and sends a Register at once if the host is in a cell.
func (g *group) register() {
	g.changeSerial = g.agent.nextSerial()
	if g.agent.inCell() {
		g.request.To(g.answerer()).Start()
	}
}

// answerer keeps apart the round trips within a cell and those of a Complete, which waits for the group's tree.
func (g *group) answerer() netip.Addr {
	if g.holding() {
		return g.address
	}
	return wire.AllAgents
}

func (g *group) sendRegister() {
	g.expireIdleSource()
	filter := g.filter
	if len(filter.Sources) > wire.MaxSources {
		// The list does not fit in one message, so the agent asks for all sources and filters them itself.
		filter = protocol.Filter{Exclude: true}
	}
	m := wire.Register{
		Epoch: g.agent.epoch, Group: g.address, Filter: filter,
		Sends: g.isSource(), Holding: g.holding(), New: g.start.waiting, Ticket: g.context,
		Next: g.agent.currentNotice(), Announced: g.agent.announced,
	}
	g.addStarts(&m)
	g.agent.sendToRouter(m)
}

func (g *group) isSource() bool { return g.sendBuffer != nil }

// expireIdleSource ends the host's role as a source if it has sent nothing for SourceTimeout.
func (g *group) expireIdleSource() {
	b := g.sendBuffer
	if b == nil || g.agent.now()-b.lastUsed <= softstate.SourceTimeout || b.busy() || g.start.active() {
		return
	}
	b.ticker.Stop()
	g.sendBuffer = nil
	g.changeSerial = g.agent.nextSerial()
}

// receiveAccept handles an Accept, or a Complete if endsHold is set. The serial is that of the router's envelope.
func (a *Agent) receiveAccept(accept wire.Accept, serial uint64, endsHold bool) {
	a.service = accept.Service
	g := a.groups[accept.Group]
	if g == nil || accept.Stamp < g.changeSerial {
		return
	}
	a.unanticipated = !accept.Anticipates
	if order := (acceptOrder{accept.Stamp, serial}); order.after(g.contextOrder) {
		g.context = accept.Ticket
		g.contextOrder = order
		g.hold.required = accept.Hold
	}
	if endsHold {
		g.completeHandoff()
	}
	g.noteAccept()
	// During a hold the Register stays unconfirmed, so that its retries recover from the loss of the answer that ends it.
	if !g.holding() && (!g.start.waiting || !accept.Pending) {
		g.confirm()
	}
	if g.isSource() && a.service.Acknowledged() {
		g.sendBuffer.startTicker() // The router cannot announce a new stream before its first Progress.
	}
	if !accept.Pending {
		g.endStartWait()
	}
}

func (g *group) confirm() {
	a := g.agent
	g.request.Confirm()
	if g.filter.Empty() && !g.isSource() && (g.address != noGroup || len(a.groups) > 1) {
		a.removeGroup(g)
	}
}

// removeGroup deletes a group once the router has confirmed that the host has left it.
func (a *Agent) removeGroup(g *group) {
	g.request.Stop()
	g.hold.timer.Stop()
	delete(a.groups, g.address)
	if len(a.groups) == 0 {
		a.group(noGroup).register()
	}
}
