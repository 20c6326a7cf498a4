package dataplane

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/internal/multicast"
	"github.com/roamtree/roamtree/tunnels"
)

const (
	noDrop = bpfDropDROP_NONE

	// As in bpf/report.h.
	missBuckets  = 1024
	missInterval = 100 * time.Millisecond
)

// A transit is what is known of a packet on its way through the router.
type transit struct {
	packet multicast.Packet
	flow   multicast.Flow
	header multicast.Header // nil while it has none
	port   *Attachment
	tunnel multicast.Tunnel // nil unless it came by one
	leg    Leg              // where to look first
	hops   uint8            // this router, and those that a tunnel passed through
	route  *entry
}

// Receive forwards a packet that arrived here, and may edit it in place. If it
// returns true, the packet is untouched, and for the router's own IP stack.
func (a *Attachment) Receive(packet []byte) (forKernel bool) {
	f := a.forwarder
	if f == nil {
		return true
	}
	t := transit{port: a, hops: 1}
	tunnel, isUDP := multicast.LoadTunnel(packet)
	switch {
	case !isUDP || tunnel.Port() != tunnels.Port && tunnel.Port() != tunnels.DownlinkPort:
		return f.forward(&t, packet)
	case a.role != Link:
		return f.discard(bpfDropDROP_TUNNEL_FROM_HOST)
	case netip.AddrFrom4(tunnel.To()) != f.config.Address:
		return true
	case !tunnel.IsSound():
		return f.discard(bpfDropDROP_MALFORMED)
	case tunnel.Port() == tunnels.DownlinkPort:
		t.leg = Downlink
	}
	t.tunnel, t.hops = tunnel, 1+tunnel.Crossed()
	return f.forward(&t, tunnel.Payload())
}

func (f *Forwarder) discard(why bpfDrop) (forKernel bool) {
	f.drops[why]++
	return false
}

func (f *Forwarder) forward(t *transit, packet []byte) (forKernel bool) {
	p, whole := multicast.Load(packet)
	if !whole || !p.IsRoutable() {
		return t.tunnel == nil || f.discard(bpfDropDROP_MALFORMED)
	}
	t.packet, t.flow = p, p.Flow()
	if why := f.admit(t); why != noDrop {
		f.drops[why]++
		return t.tunnel == nil && !p.HasHeader() // plain multicast may still be for a program on this machine
	}
	if p.HasHeader() || t.route.Number {
		if why := f.updateHeader(t); why != noDrop {
			return f.discard(why)
		}
	}
	t.packet.LowerTTL(t.hops)
	t.port.counts.in++
	t.route.counts.packets++
	t.route.counts.bytes += uint64(t.packet.Size())
	f.makeCopies(t)
	return false
}

// admit makes the checks that leave a packet untouched.
func (f *Forwarder) admit(t *transit) bpfDrop {
	switch {
	case !t.packet.IsSound():
		return bpfDropDROP_MALFORMED
	case t.packet.TTL() <= t.hops:
		return bpfDropDROP_TTL_EXPIRED
	}
	if why := f.chooseRoute(t); why != noDrop {
		return why
	}
	f.reportOnce(t, bpfEventKindEVENT_FIRST_PACKET)
	if !t.route.hasOutput() {
		return bpfDropDROP_NO_OUTPUTS
	}
	return noDrop
}

// chooseRoute gives the first leg's reason if no leg takes the packet.
func (f *Forwarder) chooseRoute(t *transit) bpfDrop {
	t.route = f.lookUp(t.flow, t.leg)
	why := t.route.checkFeed(t)
	if why == noDrop || t.leg == Downlink {
		return why
	}
	if reverse := f.lookUp(t.flow, Reverse); reverse.checkFeed(t) == noDrop {
		t.route = reverse
		return noDrop
	}
	// A wired host has no other way to say that it is a source.
	if t.route == nil || t.port.role == LAN && !t.route.Source.IsValid() {
		f.reportMiss(t)
	}
	return why
}

func (r *entry) checkFeed(t *transit) bpfDrop {
	switch {
	case r == nil:
		return bpfDropDROP_NO_ROUTE
	case t.tunnel == nil && slices.Contains(r.from, t.port):
		return noDrop
	case t.tunnel == nil:
		return bpfDropDROP_WRONG_PORT
	case !r.FromTunnels:
		return bpfDropDROP_WRONG_TUNNEL
	case len(r.FromRouters) > 0 && !slices.Contains(r.FromRouters, netip.AddrFrom4(t.tunnel.From())):
		return bpfDropDROP_NOT_DESIGNATED
	}
	return noDrop
}

func (f *Forwarder) reportMiss(t *transit) {
	now, next := f.config.Now(), &f.nextMiss[t.flow.Hash()/(1<<32/missBuckets)]
	if now >= *next {
		*next = now + missInterval
		f.config.Notify(Event{Kind: Miss, Time: now, Port: t.port.name, Flow: flowOf(t.flow, Main)})
	}
}

func (f *Forwarder) reportOnce(t *transit, kind bpfEventKind) {
	if r := t.route; r.unreported.take(kind) {
		f.config.Notify(Event{Kind: eventKinds[kind], Time: f.config.Now(), Port: t.port.name, Flow: r.Flow, Watch: r.Watch})
	}
}
