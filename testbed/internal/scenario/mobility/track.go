package mobility

import (
	"math/rand/v2"
	"sort"

	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
)

// A Track is one or more waypoints, in order of time. A host waits at the first until that waypoint's time.
type Track []Waypoint

// At returns the position at a time. If the track jumps at that time, it is the position after the jump.
func (t Track) At(time float64) space.Point {
	next := sort.Search(len(t), func(i int) bool { return t[i].Time > time })
	if next == 0 || next == len(t) {
		return t[max(0, next-1)].Point
	}
	from, to := t[next-1], t[next]
	return from.Plus(to.Minus(from.Point).Times((time - from.Time) / (to.Time - from.Time)))
}

// A Replay is the Model that follows a track.
type Replay struct {
	Track     Track
	TimeScale float64     // multiplies the track's times
	Offset    space.Point // is added to the track's positions
}

// Start implements Model.
func (m Replay) Start(*rand.Rand) space.Point { return m.Track.At(0).Plus(m.Offset) }

// Area returns the bounding box of the track, with its offset.
func (m Replay) Area() space.Area {
	points := make([]space.Point, len(m.Track))
	for i, w := range m.Track {
		points[i] = w.Plus(m.Offset)
	}
	return space.Around(points)
}

// Path implements Model. It ignores the given start, since the track has its own.
func (m Replay) Path(space.Point, *rand.Rand) Path {
	rest := m.Track[sort.Search(len(m.Track), func(i int) bool { return m.Track[i].Time > 0 }):]
	return func() (Waypoint, bool) {
		if len(rest) == 0 {
			return Waypoint{}, false
		}
		w := rest[0]
		rest = rest[1:]
		return Waypoint{w.Time * m.TimeScale, w.Plus(m.Offset)}, true
	}
}
