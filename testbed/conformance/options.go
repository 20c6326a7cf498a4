package conformance

import (
	"cmp"
	"errors"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

const (
	defaultSeeds = 40
	defaultTidy  = 10 * time.Second
	// defaultRoundTrips allows for a lookup, a tunnel from the source, a join, a tunnel to the member, and the packet.
	defaultRoundTrips = 5
)

// Options state what a protocol guarantees and what it depends on. Recovery and Handoff are required. The zero values
// of the other fields describe a best-effort protocol that builds trees and depends on no particular router.
type Options struct {
	// Recovery is the longest time from the last fault until every reachable member receives every packet again. It
	// typically spans a few of the protocol's refresh intervals.
	Recovery time.Duration

	// Handoff is the same limit for the seeds without faults, from the last move or join. It must not exceed Recovery.
	// Keep it below every refresh interval, or a periodic refresh could hide a handoff that does not work.
	Handoff time.Duration

	// Tidy is the convergence time: from the last event until no router receives more copies of a packet than Copies
	// allows. The default of 10 s lets the lease of a branch expire if its prune was lost.
	Tidy time.Duration

	// Delivery is the guarantee for packets that are sent before the network has recovered.
	Delivery Delivery

	// Needs lists the routers that a member must be able to reach, in addition to the source's router. The suite does
	// not expect delivery to a member that a lasting fault has cut off from one of them.
	Needs Need

	// Copies says how many copies of a packet a router may receive by design.
	Copies Copies

	// CrossesUnicast says that the protocol works across routers that forward only unicast. About one seed in four then
	// makes two routers unicast_only.
	CrossesUnicast bool

	// AdHoc makes the suite generate ad hoc networks, whose nodes move, partition and merge. Unless Copies is Flooded,
	// each partition must end with a connected, dominating spine (its routing backbone), and with at most one tree for
	// each group.
	AdHoc bool

	// Capacity returns the most nodes that one spine node of an ad hoc network may serve, given the settings of a run.
	// If it is nil, there is no limit.
	Capacity func(protocol.Settings) int

	// Variants are alternative protocol settings, which the seeds use in turn. Write each as in a scenario's protocol
	// section, such as "range: 2, takeover: true". The empty string stands for the defaults.
	Variants []string

	// Seeds is the number of seeds to run, starting from 1. The default is 40. Two environment variables override it:
	// ROAMTREE_SEEDS gives a count or a range such as 41..80, and ROAMTREE_SEED gives a single seed.
	Seeds int

	// Conditions adds slow links, long paths, extreme streams and large networks to the scenarios.
	Conditions Condition

	// RoundTrips is how many round trips across the network a handoff or a repair may take. Where Conditions makes paths
	// long or slow, the suite adds that many to Recovery, Handoff and Tidy. The default is 5.
	RoundTrips int

	// Quality, if it is not nil, bounds the loss at a handoff, the length of paths, signalling and wasted traffic. Setting it
	// or Conditions changes the scenario of every seed.
	Quality *Quality

	// Anticipate runs the scenarios with `anticipate: true`, and adds notices, overlaps and wrong guesses to them. The
	// protocol's Definition must set Anticipates. A handoff may then take twice the messages that Quality allows.
	// Its outage may be Intermittent, because the host can arrive at a router that already has two upstreams.
	Anticipate bool

	// Standbys gives every network of fixed routers two or three candidates for the directory and the core, and aims
	// further crashes and partitions at them. Every seed then has faults, and Quality does not apply. The need for the
	// Directory is met by any candidate that can be reached. The protocol must call [protocol.OnTakeover].
	Standbys bool
}

func (o Options) validate() error {
	if o.Recovery <= 0 || o.Handoff <= 0 || o.Handoff > o.Recovery || o.Tidy < 0 || o.Seeds < 0 || o.RoundTrips < 0 {
		return errors.New("conformance.Options must have 0 < Handoff ≤ Recovery, and Tidy, Seeds and RoundTrips must not be negative")
	}
	if o.Standbys && o.AdHoc {
		return errors.New("conformance.Options cannot have both Standbys and AdHoc, since an ad hoc network has no directory or core")
	}
	return nil
}

func (o Options) convergenceTime() time.Duration { return cmp.Or(o.Tidy, defaultTidy) }

func (o Options) roundTrips() int { return cmp.Or(o.RoundTrips, defaultRoundTrips) }

// A Need is a set of routers without which a protocol cannot deliver. Combine the constants with |.
type Need uint8

// These are the routers that a protocol can depend on.
const (
	// Directory is the router that keeps the directory of sources. It is also the core of shared trees.
	Directory Need = 1 << iota
	// SourceHome is the source's home router, at which it started.
	SourceHome
	// MemberHome is the member's home router, at which it started.
	MemberHome
)

// Copies says how many copies of one packet a router may receive once the network has converged.
type Copies uint8

// These are the values of Copies, from the strictest to the most lenient.
const (
	// One allows a single copy, as on a tree. A second may arrive through a downlink, which is a tunnel from a multicast
	// home agent to a foreign agent.
	One Copies = iota
	// Several allows copies from different upstreams, such as one tunnel for each visiting host. A copy that returns to
	// a router that has forwarded it is still a loop, if only duplicate suppression stops it.
	Several
	// Flooded allows those too. It is still a loop if a copy crosses the same link twice in the same direction.
	Flooded
)

// A Delivery is a protocol's guarantee for the packets that are sent while hosts move and links and routers fail. It
// applies only when both the member and the source are mobile hosts.
type Delivery uint8

// These are the values of Delivery, from the weakest to the strongest.
const (
	// BestEffort may lose or reorder any of those packets.
	BestEffort Delivery = iota
	// Lossless runs the scenarios with `lossless: true`. Packets must arrive in order. In the seeds without faults, a
	// member must also receive every packet after its first.
	Lossless
	// ExactlyOnce requires every packet from the member's join onwards to arrive, in order, whatever fails. The only
	// exception is a member that the sender has reported as evicted, after waiting for the `evict` setting. Half of the
	// seeds also lose data packets on every link and on the radio, and those are not checked for loops.
	ExactlyOnce
)
