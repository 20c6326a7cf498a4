package scenario

import "time"

// The limits of a scenario, beside those of its topology.
const (
	MaxPorts      = 250   // of a router: its links, its wired hosts and its cells after the first
	MaxHomedHosts = 4000  // with one router as their home
	MaxHosts      = 65536 // in all
	MaxStreams    = 4096

	maxCells      = 65536
	maxJoins      = 1_000_000 // of all hosts at time 0
	maxEvents     = 1_000_000 // a join or leave is one for each of its groups
	maxNameLength = 255       // characters

	maxTime  = 365 * 24 * time.Hour // a duration, a dwell, the time of an event
	maxDelay = time.Minute          // a delay, a jitter, the radio's gap
	minStep  = time.Millisecond     // a dwell, an interval, the crossing of an area or a block

	minLength = 0.001 // metres

	minBitRate, maxBitRate       = 1e3, 1e12
	minPacketRate, maxPacketRate = 0.001, 1_000_000
)
