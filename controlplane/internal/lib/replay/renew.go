package replay

// A host's window may need longer for a gap than a cache keeps its packets. This file keeps them until it is their turn.

import (
	"maps"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
)

// remindInterval is well within the lifetime of a cached packet.
const remindInterval = 3 * time.Second

// renew renews the cached packets that a host has yet to ask for. If it also lacks some that only a router upstream can
// have, renew returns the first of them once in remindInterval, to be asked for there.
func (s *Service) renew(f ForwardedNACK, held wire.Range) (reminder wire.Sequence, due bool) {
	if f.More == 0 {
		return 0, false
	}
	next := wire.Later(held.First, f.Ranges[0].First)
	s.router.Renew(f.CacheKey(), uint32(next))
	if s.radio != nil || !s.reminderIsDue(f.Stream) {
		return 0, false
	}
	next = wire.Later(next, f.Ranges[len(f.Ranges)-1].End)
	for f.Lacks(next) && s.getCached(packetID{f.Stream, next}) != nil {
		next++
	}
	return next, f.Lacks(next)
}

// reminderIsDue reports whether a stream's repair has gone on for another remindInterval.
func (s *Service) reminderIsDue(stream wire.Stream) bool {
	now := s.router.Timers().Now()
	last, running := s.remindedAt[stream]
	if running && now-last < remindInterval {
		return false
	}
	maps.DeleteFunc(s.remindedAt, func(_ wire.Stream, at time.Duration) bool { return now-at > 2*remindInterval })
	s.remindedAt[stream] = now
	return running && now-last <= 2*remindInterval
}
