// Package traffic has the models of when a stream sends: at a constant rate, as a Poisson process, on and off, or as a
// capture did.
package traffic

import (
	"math"
	"time"
)

// A Pattern is an endless series of packets, numbered from 0. Its times count from the first packet. It is immutable and
// answers in any order, so that a run can look back at its packets without remembering them.
type Pattern interface {
	// SendTime returns when a packet is due.
	SendTime(sequence int64) time.Duration
	// SentBefore returns the number of packets that are due before a time, which must be above 0.
	SentBefore(at time.Duration) int64
	// IdleBefore returns the total of the idle periods up to a time, which must be above 0. The usual interval between
	// two packets is not an idle period.
	IdleBefore(at time.Duration) time.Duration
	// LongestGap returns the longest time to expect between two packets.
	LongestGap() time.Duration
}

// Constant is a constant rate, in packets a second.
type Constant float64

// SendTime is like Pattern.SendTime.
func (rate Constant) SendTime(sequence int64) time.Duration { return rate.intervals(float64(sequence)) }

// SentBefore is like Pattern.SentBefore.
func (rate Constant) SentBefore(at time.Duration) int64 {
	return int64(math.Ceil(float64(at) * float64(rate) / float64(time.Second)))
}

func (rate Constant) intervals(n float64) time.Duration {
	return time.Duration(math.Round(n * float64(time.Second) / float64(rate)))
}

// OnOff alternates between bursts at a constant rate and idle periods. An idle period suspends the current interval, as
// in the OnOffApplication of ns-3, so the mean rate is exact even if a burst is not a whole number of intervals.
type OnOff struct {
	Rate        Constant
	Burst, Idle time.Duration
}

// SendTime implements Pattern.
func (p OnOff) SendTime(sequence int64) time.Duration {
	active := p.Rate.SendTime(sequence)
	return active + active/p.Burst*p.Idle
}

// SentBefore implements Pattern.
func (p OnOff) SentBefore(at time.Duration) int64 { return p.Rate.SentBefore(at - p.IdleBefore(at)) }

// IdleBefore implements Pattern.
func (p OnOff) IdleBefore(at time.Duration) time.Duration {
	period := p.Burst + p.Idle
	return at/period*p.Idle + max(0, at%period-p.Burst)
}

// LongestGap implements Pattern.
func (p OnOff) LongestGap() time.Duration { return p.Rate.intervals(1) + p.Idle }
