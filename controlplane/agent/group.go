package agent

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/tunnels"
)

// maxSources keeps a Register within one packet. A longer filter is registered
// as "any source", and applied by the agent.
const maxSources = 32

// presence is the group that a host registers when it has no other.
var presence netip.Addr

var accepts = wire.NewCodec(wire.Accept{}, wire.Complete{})

// A group is what the host wants of one group, and its registration.
type group struct {
	agent   *Agent
	address netip.Addr

	filter protocol.Filter

	sends    bool
	next     tunnels.Header
	lastSent time.Duration
	hold     hold

	request *soft.Request
	changed uint64 // the stamp of the last change; an older Accept does not cover it
	ticket  wire.Ticket
	issued  issue // of the ticket
}

// An issue orders Accepts: by the Register that they answer, and then as their router sent them.
type issue struct{ register, serial uint64 }

func (i issue) after(j issue) bool {
	return i.register > j.register || i.register == j.register && i.serial > j.serial
}

func (a *Agent) group(address netip.Addr) *group {
	g := a.groups[address]
	if g == nil {
		g = &group{agent: a, address: address}
		g.request = soft.NewRequest(a.config.Timers, func(int) { g.sendRegister() })
		a.groups[address] = g
	}
	return g
}

// register tells the router at once, if there is one.
func (g *group) register() {
	g.changed = g.agent.stamp()
	if g.agent.epoch != 0 {
		g.request.Start()
	}
}

func (g *group) sendRegister() {
	g.noticeSilence()
	a, filter := g.agent, g.filter
	if len(filter.Sources) > maxSources {
		filter = protocol.Filter{Exclude: true}
	}
	packet, err := wire.HostPacket(a.config.Key, a.config.Host.IPv4, wire.AllAgents, wire.Envelope{
		Host: &a.config.Host, Serial: a.stamp(),
		Message: wire.Register{Epoch: a.epoch, Group: g.address, Filter: filter, Sends: g.sends, Holding: g.holding(), Ticket: g.ticket},
	})
	if err != nil {
		a.refused++
		return
	}
	a.config.Transmit(packet)
}

func (g *group) noticeSilence() {
	if g.sends && g.agent.config.Timers.Now()-g.lastSent > soft.SourceTimeout {
		g.sends, g.changed = false, g.agent.stamp()
	}
}

func (a *Agent) receiveAccept(payload []byte) {
	e, err := accepts.Open(payload, a.config.Host.IPv4, func(wire.Envelope) []byte { return a.config.Key })
	accept, ok := e.Message.(wire.Accept)
	complete, completes := e.Message.(wire.Complete)
	if completes {
		accept, ok = wire.Accept(complete), true
	}
	if err != nil || !ok || a.guard.Admit(e.Router, e.Serial, a.config.Timers.Now()) != nil {
		a.refused++
		return
	}
	g := a.groups[accept.Group]
	if g == nil || accept.Stamp < g.changed {
		return
	}
	if issued := (issue{accept.Stamp, e.Serial}); issued.after(g.issued) {
		g.ticket, g.issued, g.hold.asked = accept.Ticket, issued, accept.Hold
	}
	if completes {
		g.complete()
	}
	if g.holding() { // the retries make up for a Complete that is lost
		return
	}
	g.request.Confirm()
	if g.filter.Empty() && !g.sends && (g.address != presence || len(a.groups) > 1) {
		a.forget(g)
	}
}

// forget drops a group that the router knows to be unwanted.
func (a *Agent) forget(g *group) {
	g.request.Stop()
	g.hold.timer.Stop()
	delete(a.groups, g.address)
	a.heard = nil
	if len(a.groups) == 0 {
		a.group(presence).register()
	}
}
