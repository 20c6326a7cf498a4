package scenario

// This file says when a stream sends. Its times count from the scenario's time 0.

import (
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario/traffic"
)

// Interval returns the mean time between two packets, outside idle periods.
func (s Stream) Interval() time.Duration { return traffic.Constant(s.Rate).SendTime(1) }

// LongestGap returns the longest time to expect between two packets, which may be an idle period.
func (s Stream) LongestGap() time.Duration {
	if s.Pattern == nil {
		return s.Interval()
	}
	return s.Pattern.LongestGap()
}

// SendTime returns when the packet with a sequence number is due, or would be if the stream had not stopped.
func (s Stream) SendTime(sequence int64) time.Duration {
	if s.Pattern == nil {
		return s.Start + traffic.Constant(s.Rate).SendTime(sequence)
	}
	return s.Start + s.Pattern.SendTime(sequence)
}

// SentBefore returns the number of packets that are due before a time.
func (s Stream) SentBefore(at time.Duration) int64 {
	switch elapsed := s.runningUntil(at) - s.Start; {
	case elapsed <= 0:
		return 0
	case s.Pattern == nil:
		return traffic.Constant(s.Rate).SentBefore(elapsed)
	default:
		return s.Pattern.SentBefore(elapsed)
	}
}

// HasStopped reports whether a time is at or after the stream's own stop.
func (s Stream) HasStopped(at time.Duration) bool { return s.Stop != 0 && at >= s.Stop }

// IsSteady reports whether the stream keeps a constant rate until the run ends.
func (s Stream) IsSteady() bool { return s.Pattern == nil && s.Stop == 0 }

// Idle returns how much of the time between two moments the stream is in an idle period, or has stopped.
func (s Stream) Idle(from, until time.Duration) time.Duration {
	return max(0, s.idleBefore(until)-s.idleBefore(from))
}

func (s Stream) idleBefore(at time.Duration) time.Duration {
	running := s.runningUntil(at)
	if s.Pattern == nil || running <= s.Start {
		return at - running
	}
	return at - running + s.Pattern.IdleBefore(running-s.Start)
}

func (s Stream) runningUntil(at time.Duration) time.Duration {
	if s.HasStopped(at) {
		return s.Stop
	}
	return at
}

// SlotEnd returns the end of the time that a packet stands for. That is when the next is due, less any idle time between.
func (s Stream) SlotEnd(sequence int64) time.Duration {
	next := s.SendTime(sequence + 1)
	return next - s.Idle(s.SendTime(sequence), next)
}

// SizeOf returns the bytes of payload of the packet with a sequence number.
func (s Stream) SizeOf(sequence int64) int {
	if recording, ok := s.Pattern.(*traffic.Recording); ok {
		return max(MinStreamSize, int(recording.Datagram(sequence).Size))
	}
	return s.Size
}
