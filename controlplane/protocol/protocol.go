// Package protocol is the contract between a router and its multicast protocol.
//
// A protocol is a pure state machine: it opens no socket, starts no goroutine,
// reads no clock, and does nothing that depends on the order of a map. It is
// called from one goroutine, and acts only through its Router, which never calls
// back before it returns. Any message may be lost, doubled or late, and any
// router may restart.
package protocol

import (
	"net/netip"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/timers"
)

// A Definition is all that a router needs to run a protocol.
type Definition struct {
	Name     string
	Settings []Setting // those that it reads
	Messages []Message // a zero value of each type that it sends or puts in tickets
	// HoldsSources has a source that has moved keep its packets until Router.Complete.
	HoldsSources bool
	// Lossless has missed packets replayed, whether or not the operator asks for it.
	Lossless bool
	Network  Network
	New      func(Router, Settings) Protocol
}

// A Network is where a protocol can run.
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

	// Join says that a member is new, has come back, or has changed its filter.
	Join(Member)
	// Leave says that a member has left its group or this router.
	Leave(Member)
	// Ticket is what a mobile member or source should carry to its next router, or nil.
	Ticket(Member) Message

	// SourceStarted says that a host of this router sends to a group.
	SourceStarted(Source)
	// SourceStopped says that it has fallen silent or gone.
	SourceStopped(Source)

	// Notify passes on the dataplane's events about watched routes.
	Notify(dataplane.Event)
	// Reroute says that next hops may have changed.
	Reroute()
	// Refresh says that a neighbour may have lost its state, and should be told again.
	Refresh()
}

// A Router is all that a protocol knows, and all that it can do.
type Router interface {
	// Address names this router to the others.
	Address() netip.Addr
	// Ports lists its interfaces, in a fixed order.
	Ports() []Port
	Timers() *Timers
	// Stamp returns a number above all earlier ones, even those from before a restart.
	Stamp() uint64
	// NextHop looks an address up in the unicast table.
	NextHop(to netip.Addr) (Hop, bool)
	// Distance is the hops to a router, and 0 to this one.
	Distance(to netip.Addr) (hops int, reachable bool)

	// Send sends a message once.
	Send(to netip.Addr, m Message)
	// Insist repeats a message until it has arrived, or until any lease that it
	// could end has run out. Every copy has the Stamp of the first.
	Insist(to netip.Addr, m Message)
	// Refuse counts a message that was not acted on, for `vrouter show drops`.
	Refuse(reason dataplane.Drop)
	// Count adds one to a tally, for `vrouter show status` and a run's result.
	Count(Tally)

	// SetRoute writes a route, unless it stands already. The router reports a failure, and tries again.
	// It keeps the route's slices, which must not change afterwards.
	SetRoute(dataplane.Route)
	DeleteRoute(dataplane.Flow)

	// Members lists a group's members here, in a fixed order.
	Members(group netip.Addr) []Member
	// Reissue gives the group's mobile members and sources new tickets.
	Reissue(group netip.Addr)
	// Release lets a member's previous router stop serving it. Until then, that
	// router stays on the tree for up to a lease.
	Release(Member)
	// Complete tells a source that its packets have a way to its receivers.
	Complete(Source)
}

// A Port is one of a router's interfaces.
type Port struct {
	Name       dataplane.Port
	Role       dataplane.Role
	Neighbours []dataplane.Port // the router's cells that adjoin this one
}

// Timers is the router's clock.
type Timers = timers.Queue

// A Hop is the first step towards an address.
type Hop struct {
	Port      dataplane.Port
	Neighbour netip.Addr
}

// A Message is a struct that CBOR can encode. Its Kind names it on the wire.
type Message interface{ Kind() string }

// A Claimer is a Message that has its receiver keep state. A router holds only so many claims,
// for a lease each, and refuses a message with a new one beyond that. So a protocol needs no limits
// of its own, if its state lasts no longer than the messages that refresh it.
type Claimer interface{ Claim() Claim }

// A Claim names a piece of one sender's state. A message fills in what it has.
type Claim struct {
	Group, Source netip.Addr
	For           netip.Addr // the host or router on whose behalf it asks
}

// A Delivery is a message as it arrived.
type Delivery struct {
	Message Message
	From    netip.Addr
	Port    dataplane.Port // empty unless it came from a neighbour on a link or a radio
	Stamp   uint64         // orders the messages of one sender
}
