package protocol

import (
	"net/netip"
	"time"
)

// Settings are the operator's choices. A protocol reads UnicastOnly, and those that its Definition names.
type Settings struct {
	UnicastOnly bool // serve this router's own hosts, but route no multicast

	Directory netip.Addr // the router that keeps the location directory
	Core      netip.Addr // the root of shared trees

	Optimise  Trigger       // what has a branch optimised after its source has moved
	Threshold time.Duration // of ByLatency

	Range    int  // the hops that a multicast home agent serves; may be Unlimited
	Takeover bool // a foreign agent that is in the group becomes its visitors' multicast home agent

	Promote time.Duration // how long a router is fed by a tunnel before it joins

	Labels []netip.Addr  // the routers that hold an overlay's labels, from 0; the list repeats until all are held
	Degree int           // of the overlay
	Window int           // the packets that a sender may have unacknowledged
	Evict  time.Duration // how long it waits for a member that gets no further

	Capacity int           // the nodes that an agent of an ad hoc network serves
	Query    time.Duration // between a node's beacons
	Exchange time.Duration // between a leader's requests across the spine

	// The router reads these, where it replays.
	Ring     int           // the bytes of packets that it keeps
	Queue    int           // the packets of one stream that a host's agent keeps
	Patience time.Duration // how long an agent waits for a packet that it has asked for
}

// A Setting is the key of one of Settings, in a config or a scenario.
type Setting string

// The keys.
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

// Unlimited is the Range that covers any network.
const Unlimited = 1<<31 - 1

// A Trigger is what starts an optimisation.
type Trigger string

// The triggers. The empty one is BySource.
const (
	BySource  Trigger = "source"  // every move of the source
	ByLatency Trigger = "latency" // a member's branch that is slower than Threshold
	Never     Trigger = "off"
)

// DefaultSettings are those of a file that gives none.
func DefaultSettings() Settings {
	return Settings{
		Optimise: BySource, Threshold: 10 * time.Millisecond, Range: 1, Promote: 5 * time.Second,
		Degree: 2, Window: 2048, Evict: 10 * time.Second, Ring: 8 << 20, Queue: 1 << 15, Patience: 3 * time.Second,
		Capacity: 4, Query: time.Second, Exchange: 5 * time.Second,
	}
}
