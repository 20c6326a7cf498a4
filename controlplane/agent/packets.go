package agent

import (
	"errors"

	"github.com/roamtree/roamtree/controlplane/internal/membership"
	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/datagram"
	"github.com/roamtree/roamtree/tunnels"
)

// FromHost takes an IP packet that the host sends. While the link is down it is lost.
func (a *Agent) FromHost(packet []byte) {
	if a.querier != nil && membership.IsMessage(packet) {
		if a.querier.Receive(packet) != nil {
			a.refused++
		}
		return
	}
	if _, to := datagram.Addresses(packet); datagram.Routable(to) {
		g := a.group(to)
		numbered, err := tunnels.AddHeader(a.outbound[:0], packet, g.number())
		if err != nil {
			a.refused++
			return
		}
		if a.outbound, packet = numbered, numbered; g.holding() {
			g.keep(packet)
			return
		}
	}
	if a.epoch != 0 {
		a.config.Transmit(packet)
	}
}

// number returns the next header. The first makes the host a source.
func (g *group) number() tunnels.Header {
	g.lastSent = g.agent.config.Timers.Now()
	if !g.sends {
		g.sends, g.next = true, tunnels.Header{Incarnation: uint32(g.agent.stamp())}
		g.register()
	}
	g.next.Sequence++
	return g.next
}

// FromRadio takes an IP packet that the host has heard, and leaves it unchanged.
func (a *Agent) FromRadio(packet []byte) {
	from, to := datagram.Addresses(packet)
	host := a.config.Host
	if to.IsValid() && to == host.AddressFor(to) {
		if udp, ok := datagram.ParseUDP(packet); ok && udp.To.Port() == wire.HostPort {
			a.receiveAccept(udp.Payload)
		} else {
			a.config.Deliver(packet)
		}
		return
	}
	if a.heard == nil || a.heard.address != to {
		a.heard = a.groups[to]
	}
	// A router sends a source's packets back into its cell, for the others there.
	if g := a.heard; g != nil && g.filter.Admits(from) && from != host.AddressFor(to) {
		a.receive(dataplane.Flow{Source: from, Group: to}, packet)
	}
}

func (a *Agent) receive(flow dataplane.Flow, packet []byte) {
	plain, header, err := tunnels.RemoveHeader(a.inbound[:0], packet)
	if errors.Is(err, tunnels.ErrNoHeader) { // from a static route
		a.config.Deliver(packet)
		return
	} else if err != nil {
		a.refused++
		return
	}
	a.inbound = plain
	switch w := a.windows.of(origin{flow, header.Incarnation}, a.config.Timers.Now()); {
	case w == nil:
		a.refused++
	case w.Admit(header.Sequence):
		a.config.Deliver(plain)
	case a.config.Filtered != nil:
		a.config.Filtered(plain)
	}
}
