package protocol

import (
	"net/netip"
	"time"
)

// A Tally is something that only a protocol can count.
type Tally uint8

// The tallies.
const (
	FilteredMessage Tally = iota // one that a router had no need to pass on
	DMSPHandoff                  // a foreign agent has chosen another provider
	MHAHandoff                   // a host has another multicast home agent
)

// A Binder is a Protocol with tables of hosts, for `vrouter show bindings`.
type Binder interface{ Bindings() []Binding }

// A Binding is a router's record of where a host is, and who serves it.
type Binding struct {
	Table        BindingTable
	Host         Host
	Group        netip.Addr
	ForeignAgent netip.Addr
	MHA          netip.Addr    // its multicast home agent
	DMSP         bool          // the MHA is the foreign agent's designated provider
	Expires      time.Duration // the router fills in a Visitor's
}

// A BindingTable says in which role a router keeps a Binding.
type BindingTable string

// The tables of Figure 6 in the RBMoM paper.
const (
	Away    BindingTable = "away"    // as the host's home agent
	Visitor BindingTable = "visitor" // as its foreign agent
	Served  BindingTable = "served"  // as its multicast home agent
)
