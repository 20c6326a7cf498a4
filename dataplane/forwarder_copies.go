package dataplane

import "github.com/roamtree/roamtree/internal/multicast"

// makeCopies goes in TC's order. A failed copy is counted, and costs no other.
func (f *Forwarder) makeCopies(t *transit) {
	t.packet = t.packet[:t.packet.Size()] // padding could take a copy past its MTU
	f.copyToPorts(t, t.route.to, t.packet)
	if len(t.route.far) > 0 {
		f.copyToTunnels(t)
	}
	plain := t.packet
	if t.header != nil && len(t.route.lans) > 0 {
		f.plain = t.packet.RemoveHeader(f.plain[:0], t.header)
		plain = f.plain
	}
	f.copyToPorts(t, t.route.lans, plain)
}

func (f *Forwarder) copyToPorts(t *transit, ports []*Attachment, packet multicast.Packet) {
	for _, a := range ports {
		echo := a == t.port && t.tunnel == nil && a.role != Cell
		if a.up() && !echo && f.send(t, a, packet) {
			a.counts.out++
		}
	}
}

func (f *Forwarder) copyToTunnels(t *transit) {
	tunnel, fits := t.packet.Wrap(f.wrapped, f.config.Address.As4())
	if f.wrapped = tunnel; !fits {
		f.drops[bpfDropDROP_TOO_BIG] += uint64(len(t.route.far))
		return
	}
	for _, to := range t.route.far {
		if a := f.config.Towards(to.router); a == nil || !a.up() {
			f.drops[bpfDropDROP_NO_UNICAST_ROUTE]++
		} else {
			tunnel.Aim(to.router.As4(), to.port)
			f.send(t, a, multicast.Packet(tunnel))
		}
	}
}

func (f *Forwarder) send(t *transit, a *Attachment, packet multicast.Packet) (sent bool) {
	switch {
	case packet.Size() > a.mtu:
		f.drops[bpfDropDROP_TOO_BIG]++
	case !a.transmit(packet):
		f.drops[bpfDropDROP_TRANSMIT_FAILED]++
	default:
		t.route.counts.tcCopies++
		return true
	}
	return false
}
