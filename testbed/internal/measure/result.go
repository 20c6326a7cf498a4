package measure

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/table"
)

// Format is the version of a Result's JSON format.
const Format = 1

// A Result holds the measurements of one run. It is public API as testbed.Result, and so is every type in it.
// docs/reference/results.md defines the fields in full.
type Result struct {
	Format    int        `json:"format"`             // the version of the JSON format
	Name      string     `json:"name"`               // the scenario's name
	Protocol  string     `json:"protocol"`           // the protocol's name
	Features  []string   `json:"features,omitempty"` // those that followed the name, as in "amtree+lossless"
	Engine    string     `json:"engine"`             // the engine that ran the scenario
	Seed      uint64     `json:"seed"`               // the seed of all random choices
	Duration  float64    `json:"duration_s"`         // how long the streams ran, in seconds
	Ended     float64    `json:"ended_s,omitzero"`   // when the run was over, in seconds from time 0
	Receivers []Receiver `json:"receivers"`          // one for each host and each stream of a group that it joined
	Handoffs  []Handoff  `json:"handoffs"`           // one for each move, in order of time
	Joins     []Join     `json:"joins"`              // one for each join event
	Trees     []Tree     `json:"trees"`              // one for each stream whose packets reached a router
	Evictions []Eviction `json:"evictions"`          // the members that a reliable sender stopped waiting for
	Totals    Totals     `json:"totals"`             // the counters of the whole network
	Settings  []Setting  `json:"settings,omitempty"` // the values of the options that the protocol declares
	Counters  []Counter  `json:"counters,omitempty"` // the counters that the protocol declares
	AdHoc     *AdHoc     `json:"adhoc,omitzero"`     // nil unless the network is ad hoc
	Programs  []Program  `json:"programs,omitempty"` // one for each of the scenario's programs
	Unicast   Unicast    `json:"unicast,omitzero"`   // the packets between hosts, in a lab
	Drops     []Drop     `json:"drops"`              // the drops after time 0, sorted by reason
	Testbed   Testbed    `json:"testbed"`            // the errors that the testbed itself introduced
	Warnings  []string   `json:"warnings"`           // reasons not to trust the result
}

// Label names the run among others. It is the protocol's name with its features, as in "amtree+lossless".
func (r Result) Label() string { return strings.Join(append([]string{r.Protocol}, r.Features...), "+") }

// A Receiver describes one stream as one host's application saw it.
type Receiver struct {
	Host       string     `json:"host"`       // the receiving host
	Source     string     `json:"source"`     // the sending host
	Group      netip.Addr `json:"group"`      // the stream's group
	Expected   int64      `json:"expected"`   // packets sent while the host was a member
	Delivered  int64      `json:"delivered"`  // expected packets that the application received
	Lost       int64      `json:"lost"`       // expected packets that it did not receive
	Duplicates int64      `json:"duplicates"` // extra copies that the application received
	Reordered  int64      `json:"reordered"`  // packets that arrived after one with a higher sequence number
	Filtered   int64      `json:"filtered"`   // extra copies that the host's agent discarded
	MeanHops   *float64   `json:"mean_hops"`  // links crossed per delivered packet; nil if none was delivered
	Stretch    *float64   `json:"stretch"`    // links crossed over links on the shortest paths; nil if the latter is 0
	Latency    *Spread    `json:"latency_us"` // from sending to delivery; nil if nothing was delivered

	// LostByCause divides Lost by cause, if the run was under a guarantee of delivery.
	LostByCause LossCauses `json:"lost_by_cause,omitzero" csv:"appended"`

	// Reachable counts the expected packets that had a path to the host when they were sent. ReachableDelivered counts
	// those of them that were delivered. Both are nil unless the network is ad hoc.
	Reachable          *int64 `json:"reachable,omitzero"`
	ReachableDelivered *int64 `json:"reachable_delivered,omitzero"`
}

// A Spread summarises a distribution of durations, in microseconds.
type Spread struct {
	P50 int64 `json:"p50"` // the median
	P99 int64 `json:"p99"` // the 99th percentile
	Max int64 `json:"max"` // the maximum
}

// A Handoff describes one move of a host, and the disruption that it caused.
type Handoff struct {
	// Host is the host that moved.
	Host string `json:"host"`
	// From and To are the old and the new access router. Each is empty for a dead zone.
	From string `json:"from"`
	To   string `json:"to"`
	// FromCell and ToCell are the old and the new cell. They are set only if some router has several cells.
	FromCell string `json:"from_cell,omitzero"`
	ToCell   string `json:"to_cell,omitzero"`
	// At is the time of link-down, in seconds from time 0.
	At float64 `json:"at_s"`
	// Restore is the microseconds from link-up until a receiver got a new packet of each stream, or until a source's
	// packets reached all its receivers. It is nil if that never happened, or if there was nothing to restore.
	Restore *int64 `json:"restore_us"`
	// Lost counts the packets missed between the last delivery before the handoff and the first after it. For a source,
	// it is the sum over its receivers.
	Lost int64 `json:"lost"`
	// Duplicates counts the duplicates at the same receivers, until their next handoff.
	Duplicates int64 `json:"duplicates"`
	// TreeKept is the share of the links of a source's trees that are still in use once service is restored, or
	// else at the end of its stay. It is nil
	// if the trees had no links, or if service was never restored.
	TreeKept *float64 `json:"tree_kept"`
	// Phases are the times of the handoff's steps.
	Phases Phases `json:"phases"`

	// Unrestored is true if there was service to restore, and the host moved on or the run ended first.
	Unrestored bool `json:"unrestored" csv:"appended"`
	// Interruption is the microseconds that an application went without a packet of a stream across the move, including
	// the radio's gap. It is the longest of any stream, and is nil if one never resumed or there was nothing to restore.
	Interruption *int64 `json:"interruption_us" csv:"appended"`
	// Streams has the figures of each stream that the host received or sent. It is a pointer so that handoffs remain
	// comparable, and is nil only in a result that an older release stored.
	Streams *[]HandoffStream `json:"streams,omitzero" csv:"-"`
}

// A HandoffStream describes the disruption of one stream by a handoff. Its figures are defined as a Handoff's are.
type HandoffStream struct {
	Source       string     `json:"source"`          // the sending host
	Group        netip.Addr `json:"group"`           // the stream's group
	Restore      *int64     `json:"restore_us"`      // from link-up until the stream was restored
	Interruption *int64     `json:"interruption_us"` // the longest time without a packet, across the move
	Lost         int64      `json:"lost"`            // the packets missed
}

// A Join describes a join event after time 0.
type Join struct {
	Host  string     `json:"host"`  // the host that joined
	Group netip.Addr `json:"group"` // the group that it joined
	At    float64    `json:"at_s"`  // seconds from time 0
	// Joined is the microseconds until the tree of any of the group's streams reached the host's cell or LAN. It is nil
	// if the host moved or left first.
	Joined *int64 `json:"joined_us"`
	// FirstDelivered is the microseconds until the application received a packet. It is nil if the host left first.
	FirstDelivered *int64 `json:"first_delivered_us"`
}

// A Tree describes the distribution tree of one stream. Each figure is a mean over the stream's packets.
type Tree struct {
	Source            string     `json:"source"`             // the sending host
	Group             netip.Addr `json:"group"`              // the stream's group
	ForwardingRouters float64    `json:"forwarding_routers"` // routers that a copy reaches, also inside a tunnel
	Cores             float64    `json:"cores"`              // routers that deliver to hosts or replicate, as in AMTree
	Links             float64    `json:"links"`              // copies on links, outside tunnels
	Tunnels           Tunnels    `json:"tunnels"`            // all tunnels other than downlinks
	Downlinks         Tunnels    `json:"downlinks"`          // tunnels from a multicast home agent to a foreign agent
}

// Tunnels describes the tunnels of one kind that a stream's packets took.
type Tunnels struct {
	PerPacket float64  `json:"per_packet"` // the mean number of tunnels
	MeanHops  *float64 `json:"mean_hops"`  // their mean length in links; nil if there were none
	MaxHops   int      `json:"max_hops"`   // the length of the longest
}

// An Eviction records that a reliable sender stopped waiting for a member's acknowledgements.
type Eviction struct {
	Host   string     `json:"host"`   // the member
	Source string     `json:"source"` // the sender
	Group  netip.Addr `json:"group"`  // the stream's group
	At     float64    `json:"at_s"`   // seconds from time 0
}

// Totals are the counters of the whole network.
type Totals struct {
	Sent               int64  `json:"sent"`                // datagrams of all streams
	LinkTransmissions  uint64 `json:"link_transmissions"`  // data packets on links, including ReplayTransmissions
	ControlMessages    uint64 `json:"control_messages"`    // routers' messages, once for each link that they cross
	TreeChanges        uint64 `json:"tree_changes"`        // branches added to or removed from trees
	RadioTransmissions uint64 `json:"radio_transmissions"` // data packets that hosts and routers sent on the radio

	// These three repeat entries of Result.Counters. They are 0 under a protocol that does not count them.
	FilteredMessages uint64 `json:"filtered_messages"` // messages that an AMTree router had no need to forward
	DMSPHandoffs     uint64 `json:"dmsp_handoffs"`     // changes of a designated multicast service provider
	MHAHandoffs      uint64 `json:"mha_handoffs"`      // changes of a host's multicast home agent

	Replayed            uint64 `json:"replayed"`             // packets that routers retransmitted to hosts
	ReplayTransmissions uint64 `json:"replay_transmissions"` // retransmissions between routers, once for each link
	Abandoned           uint64 `json:"abandoned"`            // packets that receivers' agents stopped waiting for
	Overruns            uint64 `json:"overruns"`             // packets that did not fit in a sender's send buffer
	Cached              uint64 `json:"cached"`               // packets in the retransmission caches at the end

	// These count once for each of a host's groups, and are left out if they are 0.
	Prepared       uint64 `json:"prepared,omitzero"`         // handoffs for which a next router prepared
	PreparedInVain uint64 `json:"prepared_in_vain,omitzero"` // those whose host did not come in time
}

// A Drop counts the packets that the routers or the medium dropped for one reason.
type Drop struct {
	Reason  string `json:"reason"`  // the drop reason, such as "no_route"
	Packets uint64 `json:"packets"` // the number of packets
}

// Testbed describes the errors that the testbed introduced, which are not the protocol's.
type Testbed struct {
	Lateness *Spread `json:"lateness_us"` // how late its timers fired
	Dropped  uint64  `json:"dropped"`     // packets that overflowed its own queues, or that it could not write

	// Only a lab has these, which are in microseconds.
	MeanLateness int64 `json:"mean_lateness_us,omitzero"` // of its timers, without the latest 5%
	DaemonWait   int64 `json:"daemon_wait_us,omitzero"`   // the mean time that a daemon with work waited for a core
}

// AddDrops adds to the count for a drop reason. It keeps r.Drops sorted by reason. The engines call it while they build
// a result.
func AddDrops(r *Result, reason string, packets uint64) {
	if packets == 0 {
		return
	}
	i, found := slices.BinarySearchFunc(r.Drops, reason, func(d Drop, reason string) int { return cmp.Compare(d.Reason, reason) })
	if !found {
		r.Drops = slices.Insert(r.Drops, i, Drop{Reason: reason})
	}
	r.Drops[i].Packets += packets
}

// AddDrops adds to the count for a drop reason.
//
// Deprecated: This method was exported by accident. A result already has all its drops.
func (r *Result) AddDrops(reason string, packets uint64) { AddDrops(r, reason, packets) }

// WarnOfOverload adds a warning if a router's queue of control messages overflowed. A lab calls it, because its routers
// compete for the cores of one machine.
func WarnOfOverload(r *Result) {
	for _, d := range r.Drops {
		if d.Reason == "control_queue_full" {
			r.Warnings = append(r.Warnings, "the routers could not keep up with their control messages, "+
				"so losses and delays reflect this machine's limits as well as the protocol's")
		}
	}
}

// Doubts returns every reason not to trust the result: its warnings, and one more if the testbed dropped packets.
func (r Result) Doubts() []string {
	if r.Testbed.Dropped == 0 {
		return r.Warnings
	}
	return slices.Concat(r.Warnings, []string{"the testbed itself dropped " + table.Count(r.Testbed.Dropped, "packet")})
}
