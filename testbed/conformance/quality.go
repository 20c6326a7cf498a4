package conformance

import (
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Quality bounds what a protocol's handoffs and paths may cost. The suite checks it on networks that lose nothing and
// whose links all have the same delay, so every bound is a number of links. One host moves or joins at a time, and
// the network then gets at least 300 ms and 12 round trips to settle. A nil function sets no bound.
//
// Whatever the bounds are, a member must lose nothing when another member moves. Once the network has settled, every
// member must receive the stream, and no cell without a member may get it.
//
// An ad hoc network has neither cells nor fixed paths, so only Messages applies there. It covers the runs that
// Options.Conditions adds, with one step for each stream at the start and at each move. Such a step has no positions,
// Directory or Distance.
type Quality struct {
	// Hops returns the most links that a packet may cross on its way to the member, once the network has settled. Unless
	// Options.Copies is Flooded, all copies of the packet together may cross no more links than the members' bounds add
	// up to. So a branch that is not pruned fails.
	Hops func(Step) int

	// Downlink returns how many of those links may, and how many must, be in a tunnel to the member's foreign agent.
	Downlink func(Step) (least, most int)

	// Loss returns how much of the stream the member may lose when it or the source moves, in link delays. The suite adds
	// the radio's gap and round trip. The lost packets must be consecutive, and begin at the move. A later outage means
	// that an old upstream was dropped before it had caught up with the new one.
	Loss func(Step) int

	// Intermittent allows packets to arrive within that outage, as they do when a member may get them from either of two
	// trees, or when its join follows a prune. The bound still runs from the move to the last packet that is lost.
	Intermittent bool

	// Latency returns how late a packet may reach the member while the network settles, in link delays. The suite adds
	// the radio's gap and two of its round trips.
	Latency func(Step) int

	// Messages returns how many control messages the routers may send during the step, counted once for each link. What
	// one step does not use is carried over to the next, so a refresh need only be allowed for on average.
	Messages func(Step) int

	// ForwardsAhead says that a router also forwards into those of its cells that adjoin a member's cell. It then must.
	ForwardsAhead bool

	// FiltersDownlinks says that a foreign agent accepts a downlink tunnel only from a router that it has designated. The
	// suite then sends it packets from another router, which must reach no cell.
	FiltersDownlinks bool
}

// A Step is a move or a join, as one member of the group sees it. Routers are numbered from 0.
type Step struct {
	Source, Member Position
	Members        int           // how many members the group has
	Duration       time.Duration // the time until the next step

	Settings  protocol.Settings  // the protocol's settings, as the scenario gives them
	Routers   int                // how many routers the network has
	Directory int                // the router that keeps the directory, and is the core of shared trees
	Distance  func(a, b int) int // the links on the shortest path between two routers
	Diameter  int                // the greatest distance
	LinkDelay time.Duration      // the one-way delay of each link
}

// A Position says where a host is after a step.
type Position struct {
	Moved    bool // it has changed cells in this step
	Router   int  // its access router
	Previous int  // its access router before this step, which may be the same one
	Home     int  // the router at which it started
	Farthest int  // the greatest distance from Home at which it has been
}
