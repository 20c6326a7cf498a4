// Package protocol is the contract between a router and its multicast protocol.
//
// A protocol is a pure state machine: it opens no socket, starts no goroutine, reads no clock, and does nothing that
// depends on the order of a map. It is called from one goroutine, and acts only through its Router, which never calls
// back before it returns. Any message may be lost, duplicated or late, and any router may restart.
package protocol

import (
	"net/netip"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/timers"
)

// A Definition is all that a router needs to run a protocol.
type Definition struct {
	Name string
	// Settings are the keys of the fields of Settings that it reads, such as Core.
	Settings []Setting
	// Options, Counters and Tables are its own settings, counters and tables.
	Options  []AnyOption
	Counters []Counter
	Tables   []Table
	// Messages has a zero value of each type that it sends, or returns from Protocol.Ticket.
	Messages []Message
	// HoldsSources makes a source that has moved buffer its packets until the protocol calls Router.Complete.
	HoldsSources bool
	// HoldsNewSources holds the first packets of a new source, wired or mobile. The protocol promises to call
	// Router.Complete for every Source that is New, once its packets have a path to all the present members.
	HoldsNewSources bool
	// Lossless turns on the replay of missed packets, whether or not the operator asks for it.
	Lossless bool
	// Anticipates allows anticipated handoffs. The protocol must then cope with members that are Absent.
	Anticipates bool
	Network     Network
	New         func(Router, Settings) Protocol
}

// A Network is a kind of network on which a protocol can run.
type Network uint8

// The networks.
const (
	Infrastructure Network = iota // fixed routers, with links and unicast routes
	AdHoc                         // nodes with one radio each, whose messages go one hop
	AnyNetwork
)

// RunsOn reports whether the protocol can run on a network.
func (d Definition) RunsOn(n Network) bool { return d.Network == n || d.Network == AnyNetwork }

// A Protocol is told what happens at its router.
type Protocol interface {
	// Receive takes an authenticated message from another router, or from this one.
	Receive(Delivery)

	// Join says that a member is new, has come back, or has changed its source filter.
	Join(Member)
	// Leave says that a member has left its group or this router.
	Leave(Member)
	// Ticket returns the context that a mobile member or source should carry to its next router, or nil.
	// This is context transfer by way of the host.
	Ticket(Member) Message

	// SourceStarted says that a host of this router sends to a group.
	SourceStarted(Source)
	// SourceStopped says that the host has fallen silent or gone.
	SourceStopped(Source)

	// Notify passes on the dataplane's events about the routes that the protocol watches.
	Notify(dataplane.Event)
	// Reroute says that the unicast next hops, and so the RPF neighbours, may have changed. It also follows any
	// change of Router.Ports.
	Reroute()
	// Refresh says that a neighbour may have lost its soft state, which should be sent again now.
	Refresh()
}

// A Router is all that a protocol knows, and all that it can do.
type Router interface {
	// Address identifies this router to the others.
	Address() netip.Addr
	// Ports lists its interfaces, in a fixed order. A reload may change them. A route may still name a port that has
	// been removed, which is then ignored.
	Ports() []Port
	Timers() *Timers
	// Stamp returns a sequence number above all earlier ones, even those from before a restart.
	Stamp() uint64
	// NextHop looks an address up in the unicast table. For a source or a core, this is the RPF lookup.
	NextHop(to netip.Addr) (Hop, bool)
	// Distance is the number of hops to a router, and 0 to this one.
	Distance(to netip.Addr) (hops int, reachable bool)

	// Send sends a message once.
	Send(to netip.Addr, m Message)
	// Insist sends a message reliably. It retransmits until the message is acknowledged, or until any lease that the
	// message could end has run out. Every copy has the Stamp of the first.
	Insist(to netip.Addr, m Message)
	// Refuse counts a message that was not acted on, for `vrouter show drops`.
	Refuse(reason dataplane.Drop)
	// Count adds one to a counter of Definition.Counters.
	Count(Tally)

	// SetRoute installs a route, unless the same one is installed already. If that fails, the router reports it and
	// tries again. The router keeps the route's slices, so they must not change afterwards.
	SetRoute(dataplane.Route)
	DeleteRoute(dataplane.Flow)

	// Members lists a group's members at this router, in a fixed order.
	Members(group netip.Addr) []Member
	// Reissue asks Protocol.Ticket again for each mobile member and source of a group, and sends them the new context.
	Reissue(group netip.Addr)
	// Release tells a member's previous router to stop serving it. Until then, that router stays on the tree
	// for up to a lease.
	Release(Member)
	// Complete says that a source's packets now have a path to its receivers, which completes its handoff or its start.
	// It releases the packets that have been held. It may be called from SourceStarted, and more than once.
	Complete(Source)
}

// A Port is one of a router's interfaces.
type Port struct {
	Name       dataplane.Port
	Role       dataplane.Role
	Neighbours []dataplane.Port // the router's cells that adjoin this one
}

// Timers is the router's clock and its queue of timers. Times are durations from an arbitrary origin.
// A protocol uses these methods:
//
//	Now() time.Duration
//	After(d time.Duration, fire func()) *Timer
//	At(when time.Duration, fire func()) *Timer
//
// The other methods drive the clock, and are for the router and for tests.
type Timers = timers.Queue

// A Timer calls a function once, on the protocol's goroutine. Timers.After and Timers.At return one.
// Its method Stop cancels it, and may be called on a nil or expired timer.
type Timer = timers.Timer

// A Hop is the first step towards an address.
type Hop struct {
	Port      dataplane.Port
	Neighbour netip.Addr
}

// A Message is a struct that CBOR can encode. Its Kind names it on the wire.
type Message interface{ Kind() string }

// A Claimer is a Message that makes its receiver keep state. A router holds a limited number of claims, each for one
// lease, and refuses a message with a new claim beyond that. So a protocol needs no limits of its own, provided that
// its state lasts no longer than the messages that refresh it.
type Claimer interface{ Claim() Claim }

// A Claim identifies a piece of one sender's state. A message fills in the fields that apply to it.
type Claim struct {
	Group, Source netip.Addr
	For           netip.Addr // the host or router on whose behalf the message is sent
}

// A Delivery is a message as it arrived.
type Delivery struct {
	Message Message
	From    netip.Addr
	Port    dataplane.Port // empty unless it came from a neighbour on a link or a radio
	Stamp   uint64         // the sequence number that orders the messages of one sender
}
