// Package dataplane forwards multicast packets by tables that a control plane
// writes. It knows no protocol: a route says where a flow is accepted from, and
// where it goes.
package dataplane

import (
	"errors"
	"net/netip"
	"slices"
	"time"
)

// MaxPorts is how many ports an engine takes.
const MaxPorts = 256

// MaxRoutes is how many routes an engine takes.
const MaxRoutes = 16384

var (
	// ErrNoRoute is what Route returns for a flow that has none.
	ErrNoRoute = errors.New("no such route")
	// ErrFull is returned, wrapped, when a table has no room.
	ErrFull = errors.New("table is full")
	// ErrClosed is returned after Close.
	ErrClosed = errors.New("the engine is closed")
)

// An Engine holds one router's tables and forwards by them. Its methods may be
// called from any goroutine and any network namespace.
type Engine interface {
	// AddPort takes on the interface of that name whenever there is one: it
	// may be missing now, and may come and go.
	AddPort(port Port, role Role) error
	// RemovePort lets go of a port, and takes it out of every route.
	RemovePort(port Port) error

	// SetRoute adds or replaces a flow's route. A packet meets the old route or
	// the new one, never a mix. After an error the old route still stands.
	SetRoute(route Route) error
	// DeleteRoute removes a flow's route, if it has one.
	DeleteRoute(flow Flow) error

	// SetOverlay replaces the overlay, or with the zero Overlay removes it. A packet meets
	// the old one or the new, never a mix. After an error the old one still stands.
	SetOverlay(o Overlay) error
	// Steer routes by counter a message that has reached the routers' socket from a link, and
	// rewrites its course in place. If it goes onward, the caller sends it to the next router.
	// The eBPF engine's programs have done that already with all but fragmented messages.
	Steer(payload []byte) (next netip.Addr, onward bool)
	// Routed counts what has been routed by counter.
	Routed() (Routed, error)

	Ring

	// Route describes one route. Its counts carry over when it is replaced.
	Route(flow Flow) (RouteStatus, error)
	// Routes describes every route, in order of flow.
	Routes() ([]RouteStatus, error)
	// Ports describes every port, in the order of AddPort.
	Ports() ([]PortStatus, error)
	// Drops counts the packets and copies that were dropped, for every reason.
	Drops() ([]DropCount, error)

	// Events is closed by Close. Forwarding never waits for its reader.
	Events() <-chan Event
	// Close stops forwarding and removes all that the engine put in the kernel.
	Close() error
}

// A Port is the name of a network interface.
type Port string

// A Role says who is at the other end of a port.
type Role string

const (
	// Link leads to routers, or to anything that takes packets as they are.
	Link Role = "link"
	// Cell leads to mobile hosts. They hear only their router, so a packet from
	// a cell is also sent back into it.
	Cell Role = "cell"
	// LAN leads to ordinary hosts. Their copies lose the mobility header.
	LAN Role = "lan"
	// Radio leads to whichever routers are in range. They may not hear each other, so a
	// packet from a radio is also sent back out of it. It takes no tunnels, and no overlay.
	Radio Role = "radio"
)

// A Route says what to do with a flow's packets. Those with a mobility header
// pass a duplicate window, so a route may have several feeds at once.
type Route struct {
	Flow
	From        []Port       `json:"from"`         // the ports that it is accepted from
	FromTunnels bool         `json:"from_tunnels"` // accept it from tunnels too
	FromRouters []netip.Addr `json:"from_routers"` // unless empty, only from the tunnels of these; at most 4
	To          []Port       `json:"to"`           // no copy goes back where it came from, except into a Cell or a Radio
	Tunnels     []netip.Addr `json:"tunnels"`      // routers that get a copy by unicast
	Downlinks   []netip.Addr `json:"downlinks"`    // routers that get one for their Downlink leg, each time they are listed
	Number      bool         `json:"number"`       // add the mobility header where it is missing
	Unfiltered  bool         `json:"unfiltered"`   // neither consult nor enter a duplicate window

	// Keep puts each packet that has or gets a mobility header into the Ring, before
	// the duplicate window. Such a route needs no output.
	Keep bool `json:"keep,omitempty"`

	// With Parent, the router is on a tree of radios, whose root is its own parent. Of what a Radio hears, it
	// takes only the packets of its parent and its children. It writes the two addresses into each packet, so
	// that they can do the same. That implies Number. Neither the Downlink leg nor a root of the Overlay takes one.
	Parent netip.Addr `json:"parent,omitzero"`

	// With Destinations, each packet also starts down a tree of the Overlay from the label
	// Root. That implies Number and Keep. The Downlink leg takes none.
	Root         uint8  `json:"root,omitempty"`
	Destinations Labels `json:"destinations,omitempty"`

	// Watch, unless zero, asks for one FirstPacket and one Overlap event, which
	// carry it. A replacement with the same Watch repeats neither; one with
	// another Watch cancels those still on their way.
	Watch uint32 `json:"-"`
}

// Equal reports whether two routes say the same, in the same order.
func (r Route) Equal(s Route) bool {
	return r.Flow == s.Flow && r.Watch == s.Watch && r.Number == s.Number && r.Unfiltered == s.Unfiltered &&
		r.Keep == s.Keep && r.Parent == s.Parent && r.Root == s.Root && slices.Equal(r.Destinations, s.Destinations) &&
		slices.Equal(r.From, s.From) && r.FromTunnels == s.FromTunnels && slices.Equal(r.FromRouters, s.FromRouters) &&
		slices.Equal(r.To, s.To) && slices.Equal(r.Tunnels, s.Tunnels) && slices.Equal(r.Downlinks, s.Downlinks)
}

// An EventKind says what an Event is about.
type EventKind string

const (
	// Miss is a packet with no route, or one from a LAN that a main route for
	// any source refused. A flow has at most ten a second.
	Miss EventKind = "miss"
	// FirstPacket is the first packet that a watched route accepted.
	FirstPacket EventKind = "first-packet"
	// Overlap is the first duplicate on a watched route: its feeds have met.
	Overlap EventKind = "overlap"
	// PortUp is a port that can carry packets now, perhaps as a new interface.
	PortUp EventKind = "port-up"
	// PortDown is a port whose interface went down or away.
	PortDown EventKind = "port-down"
)

// An Event is something that the control plane may want to act on.
type Event struct {
	Kind  EventKind
	Time  time.Duration // on CLOCK_MONOTONIC; the kernel's own reading, for packets
	Port  Port          // where the packet arrived, or the port that changed
	Flow  Flow
	Watch uint32
}
