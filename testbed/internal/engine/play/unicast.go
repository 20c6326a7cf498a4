package play

// This file has the hosts' side of unicast between hosts. The Network forwards it from router to router.

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Addressees maps each address of a host to that host.
type Addressees map[netip.Addr]scenario.HostID

// Of returns the host to which an IP packet is addressed, if it also comes from a host.
func (a Addressees) Of(packet []byte) (scenario.HostID, bool) {
	from, to := datagram.Addresses(packet)
	if len(a) == 0 || to.IsMulticast() {
		return 0, false
	}
	_, fromHost := a[from]
	host, toHost := a[to]
	return host, fromHost && toHost
}

// betweenHosts returns the value for medium.Config.
func (a Addressees) betweenHosts() func([]byte) bool {
	if len(a) == 0 {
		return nil
	}
	return func(packet []byte) bool {
		_, ok := a.Of(packet)
		return ok
	}
}

// UnicastFromHost is FromHost for a packet to another host. It bypasses the agent, which has no part in it.
func (p *Player) UnicastFromHost(id scenario.HostID, packet []byte) {
	p.hosts[id].station.Transmit(p.config.Clock(), packet)
}

// nextHop returns the first of an ad hoc node's neighbours that is on a shortest path to a packet's host, or -1.
func (p *Player) nextHop(node int, packet []byte) int {
	host, _ := p.config.Addressees.Of(packet)
	field := p.Field()
	hops, neighbours := field.Hops(int(host), node), field.Neighbours(node)
	if i := slices.IndexFunc(neighbours, func(n int) bool { return field.Hops(int(host), n) < hops }); i >= 0 {
		return neighbours[i]
	}
	return -1
}
