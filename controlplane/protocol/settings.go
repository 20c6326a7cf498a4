package protocol

import (
	"net/netip"
	"time"
)

// Settings are the operator's choices. A protocol reads UnicastOnly, the fields that its Definition names,
// and its own options with Option.Get.
type Settings struct {
	UnicastOnly bool // serve this router's own hosts, but route no multicast

	// These name routers.
	Directory netip.Addr   // the router that keeps the location directory
	Core      netip.Addr   // the root of shared trees
	Labels    []netip.Addr // the routers that hold an overlay's labels, from 0; the list repeats until all are held
	// These take over from Directory and Core, in order. See OnTakeover.
	StandbyDirectories, StandbyCores []netip.Addr

	// These hold the options of the built-in protocols, which declare them with their help and limits.
	Optimise  Trigger       // AMTree: what starts the optimisation of a branch
	Threshold time.Duration // AMTree: the latency of ByLatency
	Range     int           // RBMoM: the service range in hops, which may be Unlimited or Auto
	Takeover  bool          // RBMoM: a foreign agent in the group becomes its visitors' multicast home agent
	Promote   time.Duration // Wang–Huang: how long a router receives through a tunnel before it joins
	Degree    int           // de Bruijn: the degree of the overlay
	Window    int           // de Bruijn: the packets that a sender may have unacknowledged
	Evict     time.Duration // de Bruijn: how long a sender waits for a member that has fallen silent
	Capacity  int           // MMA: the nodes that an agent serves
	Query     time.Duration // ad hoc protocols: the time between a node's beacons
	Exchange  time.Duration // ad hoc protocols: the time between a leader's requests across the spine

	// The router itself reads these, if it replays lost packets.
	Ring     int           // the size of its retransmission cache, in bytes
	Queue    int           // the packets of one stream that a host's agent buffers
	Patience time.Duration // the repair timeout: how long an agent waits for a packet after its NACK

	options optionValues
}

// A Setting is a key under `protocol` in a config or a scenario.
type Setting string

// The keys of the fields of Settings.
const (
	Directory Setting = "directory"
	Core      Setting = "core"
	Optimise  Setting = "optimise"
	Threshold Setting = "threshold"
	Range     Setting = "range"
	Takeover  Setting = "takeover"
	Promote   Setting = "promote"
	Labels    Setting = "labels"
	Degree    Setting = "degree"
	Window    Setting = "window"
	Evict     Setting = "evict"
	Capacity  Setting = "capacity"
	Query     Setting = "query"
	Exchange  Setting = "exchange"
)

// Unlimited is a number beyond any that matters, such as a Range that covers every network.
const Unlimited = 1<<31 - 1

// Auto stands for a number that the protocol chooses itself. See Option.Auto.
const Auto = -1 << 31

// A Trigger is what starts AMTree's optimisation.
type Trigger string

// The triggers. The empty one is BySource.
const (
	BySource  Trigger = "source"  // every move of the source
	ByLatency Trigger = "latency" // a member's branch that is slower than Threshold
	OnDemand  Trigger = "demand"  // a member's branch that the source's move has lengthened
	Never     Trigger = "off"
)

// DefaultSettings are those of a file that gives none.
func DefaultSettings() Settings {
	return Settings{
		Optimise: BySource, Threshold: 10 * time.Millisecond,
		Range:   1,
		Promote: 5 * time.Second,
		Degree:  2, Window: 1 << 15, Evict: 10 * time.Second,
		Capacity: 4, Query: time.Second, Exchange: 5 * time.Second,
		Ring: 8 << 20, Queue: 1 << 15, Patience: 3 * time.Second,
	}
}
