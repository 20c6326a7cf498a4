package router

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/datagram"
)

// This file has the router's inputs, which the daemon or the simulator calls. Other routers' messages enter at
// Transport.FromRouter instead.

// Reroute says that the unicast table has changed.
func (r *Router) Reroute() {
	r.protocol.Reroute()
	r.election.Reroute()
	r.elector.Reroute()
}

// PortUp says that a port can carry packets. The addresses are its own, if it has any.
func (r *Router) PortUp(port dataplane.Port, ipv4, linkLocal netip.Addr) {
	r.Note("port", "%s is up", port)
	switch r.roles[port] {
	case dataplane.LAN:
		if r.isUpstream(port) {
			r.settledAt[port] = r.config.Timers.Now() + takeoverTime
			r.proxy.OpenUpstream(port, ipv4, linkLocal)
		} else {
			r.OpenLAN(port, ipv4, linkLocal)
		}
	case dataplane.Radio:
		if r.node != nil {
			r.node.RadioUp()
		}
	case dataplane.Link:
		if !slices.Contains(r.links, port) {
			r.links = append(r.links, port)
		}
		if r.config.Key != nil {
			r.SendHello(port)
		}
	}
	r.openSegment(port, ipv4, linkLocal)
}

// PortDown says that a port can no longer carry packets.
func (r *Router) PortDown(port dataplane.Port) {
	r.Note("port", "%s is down", port)
	r.links = slices.DeleteFunc(r.links, func(link dataplane.Port) bool { return link == port })
	r.CloseLAN(port)
	r.SourcesUnplugged(port)
	r.proxy.CloseUpstream(port)
	r.closeSegment(port)
}

// Notify takes one of the dataplane's events about a packet.
func (r *Router) Notify(e dataplane.Event) {
	if r.postpone(e) {
		return
	}
	switch e.Kind {
	case dataplane.Held:
		r.noteEvent(dataplane.Miss, e)
		r.Held(e.Flow, e.Port)
	case dataplane.Miss:
		r.noteEvent(e.Kind, e)
		r.Missed(e.Flow, e.Port)
	default:
		r.noteEvent(e.Kind, e)
		r.protocol.Notify(e)
	}
}

func (r *Router) noteEvent(kind dataplane.EventKind, e dataplane.Event) {
	r.Note(string(kind), "%s on %s", e.Flow, e.Port)
}

// FromHosts handles an agent's control message from a cell, or IGMP, MLD or another router's hello from a LAN. It
// ignores any other IP packet.
func (r *Router) FromHosts(port dataplane.Port, packet []byte) {
	if r.roles[port] == dataplane.Cell {
		r.fromCell(port, packet)
	} else {
		r.fromLAN(port, packet)
	}
}

func (r *Router) fromCell(cell dataplane.Port, packet []byte) {
	udp, ok := datagram.ParseUDP(packet)
	if !ok || udp.To != netip.AddrPortFrom(wire.AllAgents, wire.HostPort) {
		return // it is not from a host's agent
	}
	if wire.IsRetransmission(udp.Payload) && r.replay != nil {
		r.fromSourceRetransmission(udp.Payload)
		return
	}
	e, ok := r.OpenFromHost(cell, udp.Payload)
	if !ok {
		return
	}
	if r.config.HostHeard != nil {
		r.config.HostHeard(cell, e.Host.IPv4)
	}
	if register, ok := e.Message.(wire.Register); ok {
		r.register(cell, e, register)
	} else {
		r.fromAgent(*e.Host, e.Message)
	}
}
