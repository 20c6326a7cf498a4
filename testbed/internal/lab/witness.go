package lab

import (
	"slices"
	"sort"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/internal/clock"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/topology"
)

// onLoopClock converts a reading of CLOCK_MONOTONIC.
func (l *Lab) onLoopClock(t time.Duration) time.Duration { return t - clock.Of(l.loop.Started()) }

// Forwarded implements play.Network.
func (l *Lab) Forwarded(r topology.Router, packet []byte) (time.Duration, bool) {
	at, seen := l.routers[r].stopwatch.Left(packet)
	return l.onLoopClock(at), seen
}

// noteWrites keeps the times at which a daemon's routes gained the cell.
func (l *Lab) noteWrites(r *router, writes []admin.Write) {
	feeds := map[dataplane.Flow]bool{}
	for _, w := range writes {
		before := feeds[w.Flow]
		if feeds[w.Flow] = slices.Contains(w.To, dataplane.Port(r.cell.Name)); feeds[w.Flow] && !before {
			r.fed[w.Flow] = append(r.fed[w.Flow], l.onLoopClock(w.Time))
		}
	}
}

// Fed implements measure.Witness.
func (l *Lab) Fed(r topology.Router, stream scenario.Stream, by time.Duration) (time.Duration, bool) {
	times := l.routers[r].fed[dataplane.Flow{Source: l.Identity[stream.From].AddressFor(stream.Group), Group: stream.Group}]
	if n := sort.Search(len(times), func(i int) bool { return times[i] > by }); n > 0 {
		return times[n-1], true
	}
	return 0, false
}
