package protocol

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/membership"
	"github.com/roamtree/roamtree/dataplane"
)

// A Host is a mobile host. It keeps its addresses wherever it goes. Its key is derived from all of these fields,
// so it cannot claim other ones.
type Host struct {
	Name string
	IPv4 netip.Addr
	IPv6 netip.Addr
	// Home is its home agent. A host without one is at home wherever it is.
	Home netip.Addr `cbor:",omitzero"`
}

// AddressFor is the address from which the host sends to a group.
func (h Host) AddressFor(group netip.Addr) netip.Addr {
	if group.Is4() {
		return h.IPv4
	}
	return h.IPv6
}

// A Filter is an IGMPv3 source filter (RFC 3376, section 3.2): it says which of a group's sources a member wants.
// Its fields are:
//
//	Exclude bool         // the member wants all sources but those listed, rather than only those
//	Sources []netip.Addr // in rising order
//
// Admits(source) applies it, and Empty reports whether it admits no source at all.
type Filter = membership.Filter

// NoCell is the Port of a member that has yet to arrive. A route may name it as an oif, which gets no copy.
const NoCell dataplane.Port = "no cell"

// A Member is one mobile host, or all the hosts of a LAN, that want a group.
type Member struct {
	Host   Host // zero for a LAN
	Port   dataplane.Port
	Group  netip.Addr
	Filter Filter
	Sends  bool // it is a Source of the group too

	// Stamp is the sequence number of a mobile host's registration. It orders all that routers learn about the host,
	// and rises by 2 or more with each handoff.
	Stamp uint64
	// Epoch identifies the host's stay in this cell. If two routers have the same epoch, one has heard a replayed copy.
	Epoch uint64
	// Arrived is when that stay began, by the host's own clock.
	Arrived time.Duration
	// Moved is set for Leave if another router serves it now.
	Moved bool
	// Absent is set if the host is registered at another router; see Definition.Anticipates. Either it is about to come,
	// and its Port is NoCell, or it has left and still hears its cell. The protocol should get its packets as for any member,
	// but must not draw them away from that other router. A Join without a Leave marks each change between these states.
	Absent bool
	// Announced is set if it told its Previous router of this handoff, even if too late or with a wrong guess.
	Announced bool

	Previous netip.Addr // the router that it came from, if another served it
	Ticket   Message    // the context from that router's protocol, which the host cannot alter
}

// PortsWanting lists the ports of those members that want a source: the local part of its outgoing interface list.
func PortsWanting(members []Member, source netip.Addr) []dataplane.Port {
	var ports []dataplane.Port
	for _, m := range members {
		if m.Filter.Admits(source) && !slices.Contains(ports, m.Port) {
			ports = append(ports, m.Port)
		}
	}
	return ports
}

// A Source is a host of this router that sends to a group.
type Source struct {
	dataplane.Flow
	Port  dataplane.Port
	Epoch uint64 // rises with each of its handoffs
	// New is set if none of its packets has been forwarded yet, here or elsewhere. That includes a source that resumes
	// after it had stopped. See Definition.HoldsNewSources.
	New bool
	// Announced is set if it told its Previous router of this handoff beforehand. See Definition.Anticipates.
	Announced bool

	// These are zero for a wired host, and otherwise as for a Member.
	Host     Host
	Previous netip.Addr
	Ticket   Message
}
