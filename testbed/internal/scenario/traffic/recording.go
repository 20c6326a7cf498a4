package traffic

import (
	"slices"
	"sort"
	"time"
)

// A gap in a recording is an idle period if it is longer than minIdleGap, and than idleFactor times the median gap. So
// the time between two frames of a video is not one, and neither is the interval of a slow stream.
const (
	minIdleGap = 100 * time.Millisecond
	idleFactor = 10
)

// A Datagram is one UDP datagram of a capture.
type Datagram struct {
	At    time.Duration // from the first datagram
	Size  int32         // bytes of payload
	Frame int32         // its number in the file, from 1, as Wireshark shows it
}

// A Recording is a Pattern that repeats the times and sizes of some datagrams.
type Recording struct {
	datagrams []Datagram
	pauses    []pause
	interval  time.Duration // the mean of the gaps that are not idle periods
	longest   time.Duration
}

// A pause is an idle period. It begins one interval after a datagram.
type pause struct {
	from, until time.Duration
	earlier     time.Duration // the total of the pauses before it
}

// NewRecording takes at least one datagram. They must be in order of time, from time 0.
func NewRecording(datagrams []Datagram) *Recording {
	r := &Recording{datagrams: datagrams}
	gaps := make([]time.Duration, len(datagrams)-1)
	for i := range gaps {
		gaps[i] = datagrams[i+1].At - datagrams[i].At
	}
	slices.Sort(gaps)
	if len(gaps) == 0 {
		gaps = append(gaps, time.Millisecond) // any interval suits a single datagram
	}
	threshold := max(minIdleGap, idleFactor*gaps[(len(gaps)-1)/2])
	usual, _ := slices.BinarySearch(gaps, threshold+1)
	for _, gap := range gaps[:usual] {
		r.interval += gap
	}
	r.interval = max(r.interval/time.Duration(usual), time.Microsecond)
	r.longest = max(r.interval, gaps[len(gaps)-1])
	var idle time.Duration
	for i, next := range datagrams[1:] {
		if at := datagrams[i].At; next.At-at > threshold {
			r.pauses = append(r.pauses, pause{at + r.interval, next.At, idle})
			idle += next.At - at - r.interval
		}
	}
	return r
}

// Len returns the number of datagrams.
func (r *Recording) Len() int { return len(r.datagrams) }

// Rate returns the mean packets a second, outside idle periods.
func (r *Recording) Rate() float64 { return 1 / r.interval.Seconds() }

// Period returns when the recording starts again, which is one mean interval after its last datagram.
func (r *Recording) Period() time.Duration { return r.datagrams[r.Len()-1].At + r.interval }

// Datagram returns the datagram that a packet repeats.
func (r *Recording) Datagram(sequence int64) Datagram { return r.datagrams[sequence%int64(r.Len())] }

// SendTime implements Pattern.
func (r *Recording) SendTime(sequence int64) time.Duration {
	return time.Duration(sequence/int64(r.Len()))*r.Period() + r.Datagram(sequence).At
}

// SentBefore implements Pattern.
func (r *Recording) SentBefore(at time.Duration) int64 {
	rounds, within := at/r.Period(), at%r.Period()
	return int64(rounds)*int64(r.Len()) + int64(sort.Search(r.Len(), func(i int) bool { return r.datagrams[i].At >= within }))
}

// IdleBefore implements Pattern.
func (r *Recording) IdleBefore(at time.Duration) time.Duration {
	return at/r.Period()*r.idleWithin(r.Period()) + r.idleWithin(at%r.Period())
}

// idleWithin is IdleBefore for the first round.
func (r *Recording) idleWithin(at time.Duration) time.Duration {
	begun := sort.Search(len(r.pauses), func(i int) bool { return r.pauses[i].from >= at })
	if begun == 0 {
		return 0
	}
	p := r.pauses[begun-1]
	return p.earlier + min(at, p.until) - p.from
}

// LongestGap implements Pattern.
func (r *Recording) LongestGap() time.Duration { return r.longest }
