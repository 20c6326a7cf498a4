package conformance

// A Condition is a set of demanding circumstances that the suite adds to its scenarios. Combine the constants with |.
type Condition uint16

// These are the conditions.
const (
	// Rates gives links and radios a bit rate and a queue of 20 to 1,000 packets. Some seeds fill 70% of a bottleneck and
	// have radio gaps of up to 2 s, and a few overload it.
	Rates Condition = 1 << iota
	// LongPaths gives some networks round trips of up to 400 ms. See [Options.RoundTrips].
	LongPaths
	// SlowStreams adds streams that are as slow as one packet in ten minutes.
	SlowStreams
	// FastStreams adds streams of up to 5,000 packets a second.
	FastStreams
	// FirstPackets starts some streams without the probes that otherwise build their trees beforehand. The first packet
	// must arrive, even under [BestEffort].
	FirstPackets
	// LateMoves moves hosts just as the streams stop. Some of those seeds also cut links and crash routers for good.
	LateMoves
	// AdHocMoves moves the nodes of an ad hoc network without partitioning it. That is no fault, so [Options.Delivery]
	// applies in full.
	AdHocMoves
	// LargeNetworks gives about one seed in 200 a network of 50 routers and 500 hosts, or of 50 ad hoc nodes.
	LargeNetworks

	// AllConditions includes every condition, and will include those of later versions.
	AllConditions = ^Condition(0)
)

func (c Condition) has(other Condition) bool { return c&other != 0 }

// A kind is what a seed tests.
type kind uint8

const (
	convergenceWithFaults kind = iota // the network recovers from a burst of moves, joins, leaves and faults
	convergence                       // the same, without faults
	handoffQuality                    // one handoff at a time stays within Options.Quality
	wholeRun                          // a run under one of Options.Conditions ends with the right result
)

// A slot is a seed's place in the suite's schedule.
type slot struct {
	kind
	turn uint64 // selects the variant of the settings, and anything else that the seeds of one kind take in turn
}

// schedule returns the slot of a seed. Without conditions or bounds on quality, each four consecutive seeds share a turn,
// and one of them has no faults. With them, each eight consecutive seeds include all kinds.
func (o Options) schedule(seed uint64) slot {
	if o.Standbys {
		return slot{convergenceWithFaults, seed}
	}
	if o.Conditions == 0 && o.Quality == nil {
		return slot{choose(seed%4 == 0, convergence, convergenceWithFaults), seed / 4}
	}
	quality := choose(o.Quality != nil && !o.AdHoc, handoffQuality, convergenceWithFaults)
	whole := choose(len(o.workloads()) > 0, wholeRun, convergenceWithFaults)
	cycle := []kind{convergenceWithFaults, quality, whole, convergence, convergenceWithFaults, quality, whole, convergenceWithFaults}
	cycles, place := (seed-1)/uint64(len(cycle)), int((seed-1)%uint64(len(cycle)))
	s := slot{kind: cycle[place]}
	for i, k := range cycle {
		if k == s.kind {
			s.turn += cycles + choose[uint64](i < place, 1, 0)
		}
	}
	return s
}
