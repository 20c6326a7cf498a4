package measure

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A RouteLog answers questions about the routes that the routers wrote during a run. Its times are on the recorder's
// clock. Package routerstats implements it.
type RouteLog interface {
	// OifAddedAt returns the last time, no later than by, at which a cell became an outgoing interface for a stream.
	OifAddedAt(cell scenario.CellID, stream scenario.Stream, by time.Duration) (time.Duration, bool)
	// Relays reports whether a node of an ad hoc network had a route at some time that put a stream on its radio.
	Relays(node topology.Router, stream scenario.Stream, at time.Duration) bool
	// PathModel returns a new model of the run's routers, given the scenario's time 0. It fails if some of a router's
	// writes are missing.
	PathModel(origin time.Duration) (PathModel, error)
}

// A PathModel reconstructs the paths of packets after a run. It starts with empty forwarding tables. The caller applies
// the Changes in order of time, and sends packets in between. Use either Trace, or Follow and Advance, on one model.
type PathModel struct {
	// Changes are not sorted by time, but those with the same time are in the order in which they happened.
	Changes []Change
	// Trace forwards a packet through the tables as they are now. A wired source sends on its LAN, not in the cell.
	Trace func(stream scenario.Stream, from scenario.CellID) *Trace
	// Follow sends a packet that moves only as Advance moves the clock, so the tables can change while it is in flight.
	// It calls done when no copy is left.
	Follow func(stream scenario.Stream, sequence int64, from scenario.CellID, done func(*Trace))
	// Source returns the source address of a stream's packets.
	Source func(scenario.Stream) netip.Addr
	// Advance moves the model's clock forward.
	Advance func(to time.Duration)
}

// A Change is a route write, or a fault of a link or a router.
type Change struct {
	At    time.Duration
	Group netip.Addr // the zero value if the change may affect any group
	Apply func()     // makes the change in the model

	// Only a route write has these. It affects no packet that does not reach its router.
	Router *topology.Router
	Source netip.Addr // the zero value if the write may affect any source
}

// A Trace describes where the copies of one packet go.
type Trace struct {
	Routers            int               // how many routers a copy reaches
	Cores              int               // how many of them deliver the packet to hosts or replicate it
	Branches           []Branch          // the links that copies cross outside tunnels
	Tunnels, Downlinks []int             // the length of each, in hops
	Cells              []scenario.CellID // the cells in which the packet is transmitted
	LANs               []scenario.HostID // the wired hosts on whose LANs it is transmitted

	// Only PathModel.Trace fills in this field.
	Reached []bool // by router

	// Only PathModel.Follow fills in these fields.
	Arrivals   []Arrival // in order of time
	TunnelEnds []Branch  // the head and tail of each tunnel and downlink
}

// An Arrival is the arrival of one copy at a router, and what the router did with it.
type Arrival struct {
	Router   topology.Router
	Previous int // the index of the arrival that produced this copy, or -1 at the source's router
	At       time.Duration
	Transit  bool           // the copy was inside a tunnel, and the router only forwarded it by unicast
	Drop     dataplane.Drop // the reason for any drop that the router counted
	Cells    []scenario.CellID
	LANs     []scenario.HostID
}

// A Branch is a directed edge between two routers.
type Branch struct{ From, To topology.Router }
