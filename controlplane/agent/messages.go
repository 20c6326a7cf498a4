package agent

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// routerCodec decodes the control messages that an access router may send to a host.
var routerCodec = wire.NewCodec(
	wire.Accept{}, wire.Complete{}, wire.Notify{}, wire.Admit{},
	wire.Gone{}, wire.Tail{}, wire.Resend{}, wire.RootAck{}, wire.Challenge{}, wire.StreamStarts{},
)

// sendToRouter sends a control message to the access router of the current cell. It does nothing between cells.
func (a *Agent) sendToRouter(m protocol.Message) {
	if !a.inCell() {
		return
	}
	e := wire.Envelope{Host: &a.config.Host, Serial: a.nextSerial(), Sent: a.config.Clock(), For: a.router, Message: m}
	packet, err := wire.HostPacket(a.config.Key, a.config.Host.IPv4, wire.AllAgents, e)
	if err != nil {
		a.refused++
		return
	}
	a.config.Transmit(packet)
}

// receiveMessage authenticates a control message from a router and dispatches it.
func (a *Agent) receiveMessage(payload []byte) {
	e, err := routerCodec.Open(payload, a.config.Host.IPv4, func(wire.Envelope) []byte { return a.config.Key })
	predatesRestart := e.Epoch != 0 && e.Epoch <= a.config.Boot
	if err != nil || e.Message == nil || predatesRestart {
		a.refused++
		return
	}
	if err := a.antiReplay.Check(e.Router, e.Serial, a.now()); err != nil {
		a.refused++
		return
	}
	if e.Epoch == a.epoch && !a.router.IsValid() {
		a.router = e.Router
	}
	switch m := e.Message.(type) {
	case wire.Challenge:
		a.answerChallenge(e.Router, m)
	case wire.Accept:
		a.receiveAccept(m, e.Serial, false)
	case wire.Complete:
		a.receiveAccept(wire.Accept(m), e.Serial, true)
	default:
		a.receiveStreamMessage(m)
	}
}

// answerChallenge sends a Proof, and repeats the registrations that the router has rejected. One Proof covers all
// messages sent before it, so further challenges to those messages are ignored.
func (a *Agent) answerChallenge(router netip.Addr, c wire.Challenge) {
	if !a.inCell() || c.Serial < max(a.epoch, a.proofSerial) {
		return
	}
	// A challenge from another router means that the host has changed cells without a call to LinkUp.
	hasMoved := a.router.IsValid() && a.router != router
	a.router = router
	a.proofSerial = a.nextSerial()
	a.sendToRouter(wire.Proof{Asked: c.Asked})
	if hasMoved {
		a.enterCell()
		return
	}
	for _, g := range a.sortedGroups() {
		if g.request.Waiting() {
			g.sendRegister()
		}
	}
}

// receiveStreamMessage dispatches a message about one stream. If the host neither sends nor receives that stream,
// the message is ignored without being counted as refused, because it may simply be late.
func (a *Agent) receiveStreamMessage(message protocol.Message) {
	switch m := message.(type) {
	case wire.StreamStarts:
		a.receiveStarts(m)
	case wire.Notify:
		if !a.service.Acknowledged() && !a.service.AdHoc || !a.wants(m.Source, m.Group) {
			return
		}
		if b := a.reorderBuffer(m.Stream); b != nil && a.service.AdHoc {
			b.receiveLeadingEdge(m.Next)
		} else if b != nil {
			b.receiveNotify(m)
		}
	case wire.Admit:
		if b := a.reorderBuffers[m.Stream]; b != nil {
			b.receiveAdmit(m.Position)
		}
	case wire.Gone:
		if b := a.reorderBuffers[m.Stream]; b != nil {
			b.receiveGone(m.Range)
		}
	case wire.Tail:
		if b := a.reorderBuffers[m.Stream]; b != nil {
			b.receiveTail(m)
		}
	case wire.Resend:
		if b := a.sendBuffer(m.Stream); b != nil {
			b.answerNACK(m)
		}
	case wire.RootAck:
		if b := a.sendBuffer(m.Stream); b != nil {
			b.receiveRootAck(m)
		}
	}
}
