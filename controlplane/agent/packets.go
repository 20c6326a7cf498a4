package agent

import (
	"errors"
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/membership"
	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/internal/datagram"
	"github.com/roamtree/roamtree/tunnels"
)

// maxWindows bounds what the sources of one group can make an agent remember.
const maxWindows = 4096

// An origin is one run of sequence numbers.
type origin struct {
	source      netip.Addr
	incarnation uint32
}

type window struct {
	tunnels.Window
	used time.Duration
}

// FromHost takes an IP packet that the host sends. While the link is down it is lost.
func (a *Agent) FromHost(packet []byte) {
	if a.querier != nil && membership.IsMessage(packet) {
		if a.querier.Receive(packet) != nil {
			a.refused++
		}
		return
	}
	if _, to := datagram.Addresses(packet); datagram.Routable(to) {
		numbered, err := tunnels.AddHeader(a.outbound[:0], packet, a.group(to).number())
		if err != nil {
			a.refused++
			return
		}
		a.outbound, packet = numbered, numbered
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
	if to == host.IPv4 || to == host.IPv6 {
		if udp, ok := datagram.ParseUDP(packet); ok && udp.To.Port() == wire.HostPort {
			a.receiveAccept(udp.Payload)
		} else {
			a.config.Deliver(packet)
		}
		return
	}
	// A router sends a source's packets back into its cell, for the others there.
	if g := a.groups[to]; g != nil && g.filter.Admits(from) && from != host.AddressFor(to) {
		g.receive(from, packet)
	}
}

func (g *group) receive(source netip.Addr, packet []byte) {
	a := g.agent
	plain, header, err := tunnels.RemoveHeader(a.inbound[:0], packet)
	if errors.Is(err, tunnels.ErrNoHeader) { // from a static route
		a.config.Deliver(packet)
		return
	}
	key := origin{source, header.Incarnation}
	w := g.windows[key]
	if err != nil || w == nil && len(g.windows) >= maxWindows {
		a.refused++
		return
	}
	if w == nil {
		w = &window{}
		g.windows[key] = w
	}
	a.inbound, w.used = plain, a.config.Timers.Now()
	if w.Admit(header.Sequence) {
		a.config.Deliver(plain)
	} else if a.config.Filtered != nil {
		a.config.Filtered(plain)
	}
}
