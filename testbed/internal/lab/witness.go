package lab

import (
	"slices"
	"sort"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/internal/clock"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// onLoopClock converts a reading of CLOCK_MONOTONIC.
func (l *Lab) onLoopClock(t time.Duration) time.Duration { return t - clock.Of(l.loop.Started()) }

// Forwarded implements play.Network.
func (l *Lab) Forwarded(into scenario.CellID, packet []byte) (time.Duration, bool) {
	at, seen := l.cells[into].stopwatch.Left(packet)
	return l.onLoopClock(at), seen
}

// noteWrites keeps the times at which a daemon's routes gained each of its cells.
func (l *Lab) noteWrites(r *router, writes []admin.Write) {
	for _, id := range l.CellsOf[r.id] {
		c, feeds := l.cells[id], map[dataplane.Flow]bool{}
		for _, w := range writes {
			before := feeds[w.Flow]
			if feeds[w.Flow] = slices.Contains(w.To, l.Cells[id].Port); feeds[w.Flow] && !before {
				c.fed[w.Flow] = append(c.fed[w.Flow], l.onLoopClock(w.Time))
			}
		}
	}
}

// Fed implements measure.Witness.
func (l *Lab) Fed(cell scenario.CellID, stream scenario.Stream, by time.Duration) (time.Duration, bool) {
	times := l.cells[cell].fed[dataplane.Flow{Source: l.Identity[stream.From].AddressFor(stream.Group), Group: stream.Group}]
	if n := sort.Search(len(times), func(i int) bool { return times[i] > by }); n > 0 {
		return times[n-1], true
	}
	return 0, false
}
