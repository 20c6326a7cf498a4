package scenario

import "time"

// The limits of a scenario. Those of its graph are in package topology.
const (
	MaxPorts      = 250   // per router: its links, its wired hosts and its cells after the first
	MaxHomedHosts = 4000  // hosts that have the same home router
	MaxHosts      = 65536 // in total
	MaxStreams    = 4096

	maxCells      = 65536
	maxJoins      = 1_000_000 // memberships at time 0, over all hosts
	maxEvents     = 1_000_000 // a join or leave counts once for each of its groups
	maxQueue      = 100_000   // in packets
	maxBurst      = 1_000_000 // the mean length of a burst of loss, in packets
	maxNameLength = 255       // in characters

	maxTime  = 365 * 24 * time.Hour // for a duration, a dwell, and the time of an event
	maxDelay = time.Minute          // for a delay, a jitter, and the radio's gap
	minStep  = time.Millisecond     // for a dwell, an interval, and the time to cross an area or a block

	minLength = 0.001 // in metres

	minBitRate, maxBitRate       = 1e3, 1e12
	minPacketRate, maxPacketRate = 0.001, 1_000_000
)
