package agent

import (
	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

var fromRouters = wire.NewCodec(wire.Accept{}, wire.Complete{}, wire.Notify{}, wire.Admit{}, wire.Gone{}, wire.Resend{}, wire.RootAck{})

// tell sends a message to whichever router hears the host, if any does.
func (a *Agent) tell(m protocol.Message) {
	if !a.linked() {
		return
	}
	packet, err := wire.HostPacket(a.config.Key, a.config.Host.IPv4, wire.AllAgents, wire.Envelope{Host: &a.config.Host, Serial: a.stamp(), Message: m})
	if err != nil {
		a.refused++
		return
	}
	a.config.Transmit(packet)
}

func (a *Agent) receiveMessage(payload []byte) {
	e, err := fromRouters.Open(payload, a.config.Host.IPv4, func(wire.Envelope) []byte { return a.config.Key })
	if err != nil || e.Message == nil || a.guard.Admit(e.Router, e.Serial, a.now()) != nil {
		a.refused++
		return
	}
	switch m := e.Message.(type) {
	case wire.Accept:
		a.receiveAccept(m, e.Serial, false)
	case wire.Complete:
		a.receiveAccept(wire.Accept(m), e.Serial, true)
	default:
		a.receiveStreamMessage(m)
	}
}
