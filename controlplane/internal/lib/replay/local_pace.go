package replay

// A host that is served from its access router's cache learns only what its cell carries. Where that cache ends, as it does
// for a host that returns to a cell, a window at that rate would flood the links upstream.

import (
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
)

// minDeclined is the shortest run of uncached packets that is worth a new start. Random loss seldom takes as many.
const minDeclined = 4

// declineUncached cuts a NACK short if it ends in such a run, and tells its host to measure the path again.
func (s *Service) declineUncached(f *ForwardedNACK) {
	uncached := func(n wire.Sequence) bool { return s.getCached(packetID{f.Stream, n}) == nil }
	kept, run := slices.Clone(f.Ranges), 0
	end := kept[len(kept)-1].End
	first := end
	for len(kept) > 0 {
		last := &kept[len(kept)-1]
		if last.IsOpen() || !uncached(last.End-1) {
			break
		}
		last.End--
		first, run = last.End, run+1
		if last.End == last.First {
			kept = kept[:len(kept)-1]
		}
	}
	for n := end; run > 0 && run < minDeclined && f.Lacks(n) && uncached(n); n++ {
		run++
	}
	if run >= minDeclined {
		f.Ranges, f.More = kept, 0
		s.router.Send(f.Router, wire.Tail{Stream: f.Stream, End: first, Requester: f.Requester, Declined: true})
	}
}
