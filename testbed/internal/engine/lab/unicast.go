package lab

// This file routes unicast between hosts. The event loop takes each packet from router to router, through the same
// channels of the medium as all other packets, and looks at every hop where its host is now. The routers' kernels never
// carry it, so they need no routes to hosts, and none of their counters includes it.

import (
	"encoding/binary"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/sockets"
	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

type unicast struct {
	addressees play.Addressees // nil if all hosts are light
	counts     measure.Unicast
	frame      []byte // the packet that is being routed, after room for an Ethernet header
}

func (l *Lab) listAddressees() {
	if !slices.ContainsFunc(l.Hosts, func(h scenario.Host) bool { return h.Kind != scenario.Light }) {
		return
	}
	l.unicast = unicast{addressees: play.Addressees{}, frame: make([]byte, medium.EthernetSize)}
	for id, identity := range l.Identity {
		l.unicast.addressees[identity.IPv4] = scenario.HostID(id)
		l.unicast.addressees[identity.IPv6] = scenario.HostID(id)
	}
}

func (l *Lab) isUnicast(packet []byte) bool {
	_, ok := l.unicast.addressees.Of(packet)
	return ok
}

// fromMobileHost takes a packet that a host's stack has sent to its radio interface.
func (l *Lab) fromMobileHost(id scenario.HostID, packet []byte) {
	if l.isUnicast(packet) {
		l.unicast.counts.Sent++
		l.player.UnicastFromHost(id, packet)
	} else {
		l.player.FromHost(id, packet)
	}
}

// routeUnicast forwards a packet that has reached a router. It returns false if the packet is not between hosts.
func (l *Lab) routeUnicast(r *router, packet []byte) bool {
	host, ok := l.unicast.addressees.Of(packet)
	if !ok || r.off || multicast.Packet(packet).TTL() <= 1 {
		return ok
	}
	l.unicast.frame = append(l.unicast.frame[:medium.EthernetSize], packet...)
	packet = l.unicast.frame[medium.EthernetSize:]
	multicast.Packet(packet).DecrementTTL(1)
	switch at := l.player.At(host); {
	case at == scenario.Nowhere:
	case l.cells[at].router == r:
		l.lastHop(l.stacks[host], at, packet)
	case l.AdHoc != nil:
		l.cells[r.id].pcap.record(packet)
		l.player.FromRadio(r.id, packet)
	default:
		if path := (*l.paths.Load())[r.id][l.cells[at].router.id]; path.Link >= 0 {
			l.crossLink(l.links[path.Link], r, l.unicast.frame)
		}
	}
	return true
}

func (l *Lab) lastHop(to *stack, at scenario.CellID, packet []byte) {
	switch {
	case to == nil: // a light host has no stack to take it
	case to.lan != nil:
		if to.lan.send(packet) == nil {
			l.unicast.counts.Delivered++
		}
	default:
		l.record(l.cells[at], packet)
		l.player.FromRouter(at, packet)
	}
}

// crossLink fills in the frame's Ethernet header, which a capture shows and which counts towards the link's rate.
func (l *Lab) crossLink(k *link, from *router, frame []byte) {
	if !l.carries(k) {
		return
	}
	side := slices.Index(k.routers[:], from)
	copy(frame, k.ends[1-side].Link.Attrs().HardwareAddr)
	copy(frame[6:], k.ends[side].Link.Attrs().HardwareAddr)
	binary.BigEndian.PutUint16(frame[12:], etherTypeOf(frame[medium.EthernetSize:]))
	if channel := k.channels[side]; channel != nil {
		k.pcap.record(frame)
		channel.Send(l.loop.Now(), medium.Unicast, frame)
	} else {
		l.leaveLink(k, 1-side, frame)
	}
}

// leaveLink takes a frame that has reached one side of a link.
func (l *Lab) leaveLink(k *link, side int, frame []byte) {
	if l.carries(k) {
		l.routeUnicast(k.routers[side], frame[medium.EthernetSize:])
	}
}

func (l *Lab) carries(k *link) bool { return k.isUp() && !l.player.State.IsSilent(k.index) }

func etherTypeOf(packet []byte) uint16 {
	if packet[0]>>4 == 6 {
		return unix.ETH_P_IPV6
	}
	return unix.ETH_P_IP
}

func (l *Lab) countUnicast() measure.Unicast {
	counts := l.unicast.counts
	for _, s := range l.stacks {
		if s != nil && s.lan != nil {
			counts.Sent += sockets.Drops(s.lan.socket)
		}
	}
	return counts
}
