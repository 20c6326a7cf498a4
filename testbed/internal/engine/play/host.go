package play

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

type host struct {
	id    scenario.HostID
	stack Stack
	at    scenario.CellID // during a handoff's gap, the cell that it is moving to

	// A wired host has none of these.
	agent     *agent.Agent
	station   *medium.Station
	gap       *timers.Timer        // runs while the host is on its way to a cell
	overlap   *timers.Timer        // runs while the host still hears its previous cell
	nextGap   func() time.Duration // nil until its first move
	upcoming  []scenario.Event     // its moves that are due within the notice
	guess     scenario.CellID      // the cell that its agent has been told of during this stay, or Nowhere
	nextGuess func(at, next scenario.CellID) scenario.CellID
	leftAt    time.Duration // when its link last went down
	sending   []byte        // the host's packet that the agent is processing now
	receiving []byte        // the packet from its present cell that the agent is processing now
	light     lightStack    // the stack, if it is a light one; held here so that a delivery reads less memory

	wasInRange bool
	hasMoved   bool // it has left its first cell, or its dead zone
}

func (p *Player) newHost(id scenario.HostID) *host {
	c := p.config
	h := &host{id: id, stack: c.Network.Stack(id), at: c.Hosts[id].Start, guess: scenario.Nowhere}
	light := h.stack == nil
	if !light && c.Hosts[id].Kind == scenario.Wired {
		return h
	}
	identity := c.Identity[id]
	if light {
		h.light = lightStack{player: p, host: h, id: id}
		h.stack = &h.light
	}
	a := agent.New(agent.Config{
		Host: identity, Key: agent.Key(c.Key, identity), Boot: c.Boot, Clock: c.Wall, Timers: c.Timers, Querier: !light,
		Transmit: func(packet []byte) {
			now := c.Clock()
			p.recorder.RegistrationSent(id, now) // the first packet that an agent sends in a cell is its registration
			c.Log.Transmit(packet, now)
			h.station.Transmit(now, packet)
		},
		Deliver:   h.stack.Deliver,
		Report:    func(i agent.Incident) { p.report(id, i) },
		Listen:    func(group netip.Addr, wanted bool) { h.station.Listen(group, wanted) },
		Completed: func(netip.Addr) { p.recorder.HandoffCompleted(id, c.Clock()) },
		Filtered: func(packet []byte) {
			if udp, ok := measure.ParsePacket(packet); ok {
				p.noteOverlap(id, udp.Payload)
				p.recorder.DuplicateFiltered(id, udp.Payload)
			}
		},
	})
	h.agent = a
	h.station = p.Medium.Station(id, identity.Name, func(packet []byte) {
		h.receiving = packet
		a.FromRadio(packet) // h.agent would wait for one more cache miss
		h.receiving = nil
	})
	h.station.Listen(identity.IPv4, true)
	h.station.Listen(identity.IPv6, true)
	return h
}

// At returns the cell that a host is in or is moving to. It may be Nowhere.
func (p *Player) At(id scenario.HostID) scenario.CellID { return p.hosts[id].at }

// registered reports whether the host's access router has accepted all its registrations.
func (h *host) registered() bool { return h.agent == nil || h.agent.Registered() }

func (h *host) busy() bool { return h.agent != nil && h.agent.Busy() }

func (h *host) send(packet []byte) {
	h.sending = packet
	h.agent.FromHost(packet)
	h.sending = nil
}

func (h *host) repairing() bool { return h.agent != nil && h.agent.Repairing() }

// AwaitRegistration calls done once a host that has just moved is registered, or the timeout has passed. The radio's
// own delays are added to the timeout.
func (p *Player) AwaitRegistration(id scenario.HostID, timeout time.Duration, done func(accepted bool)) {
	c := p.config
	slowest := c.Radio.Slowest()
	deadline := c.Clock() + c.Radio.Gap + 2*(slowest.Delay+slowest.Jitter) + timeout
	p.poll(time.Millisecond, func() bool {
		accepted := p.hosts[id].registered()
		if !accepted && c.Clock() < deadline {
			return false
		}
		done(accepted)
		return true
	})
}

func (p *Player) join(h *host, group netip.Addr) {
	p.recorder.Join(h.id, group, p.config.Clock())
	h.stack.Join(group)
}

func (p *Player) leave(h *host, group netip.Addr) {
	p.recordLeave(h, group)
	h.stack.Leave(group)
	p.recorder.Leave(h.id, group, p.config.Clock())
}
