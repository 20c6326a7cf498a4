package scenario

import (
	"math"
	"time"

	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// handoffGrace is the time that a host's last handoff has to complete before the streams stop.
	handoffGrace = 250 * time.Millisecond
	// maxLookAhead bounds the steps that are computed in search of the next event, because a lab forwards no packets
	// in the meantime.
	maxLookAhead = 200
)

// Timeline returns an iterator over the scripted events and the moves that mobility causes, in order of time. At
// equal times, scripted events come first. The sequence is the same on every call and under every protocol. It never
// ends if Duration is 0 and a host keeps moving.
//
// If finding the next event takes too many steps, the iterator yields an Idle event instead, so that its caller is
// never blocked for long. A scripted move may name the cell that its host is already in.
func (s *Scenario) Timeline() (next func() (Event, bool)) { return s.Schedule().Next }

// Next returns the next event of the Timeline.
func (sched *Schedule) Next() (Event, bool) {
	for steps := 0; len(sched.due) == 0; steps++ {
		at, ok := sched.clock.Next()
		if !ok {
			return Event{}, false
		}
		if steps == maxLookAhead {
			return Event{At: sched.clock.Now(), Action: Idle}, true
		}
		sched.clock.Advance(at)
	}
	e := sched.due[0]
	sched.due = sched.due[1:]
	return e, true
}

// A Schedule holds the state of one pass over a timeline.
type Schedule struct {
	clock   timers.Queue
	cells   []Cell
	walkers map[HostID]*walker
	returns map[HostID]func() (Event, bool) // for the hosts whose paths continue after their last moves; see Return
	due     []Event                         // the events at the clock's current time that have not been yielded yet
}

// Schedule begins a pass over the Timeline.
func (s *Scenario) Schedule() *Schedule {
	sched := &Schedule{cells: s.Cells, walkers: map[HostID]*walker{}, returns: map[HostID]func() (Event, bool){}}
	for _, e := range s.Events {
		sched.clock.At(e.At, func() { sched.emit(e) })
	}
	coverage := s.newCoverage()
	for id, host := range s.Hosts {
		if host.Dwell > 0 {
			sched.walkers[HostID(id)] = newWalker(s, HostID(id))
			sched.scheduleWalker(sched.walkers[HostID(id)])
		} else if host.Motion != nil && s.AdHoc == nil {
			sched.followPath(s, HostID(id), &coverage)
		}
	}
	return sched
}

// moveDeadline returns the time from which mobility causes no more moves, so that every handoff has the given time to
// finish.
func (s *Scenario) moveDeadline(finish time.Duration) time.Duration {
	if s.Duration == 0 {
		return math.MaxInt64 - maxTime // adding a dwell to this cannot overflow
	}
	return s.Duration - finish - s.Radio.Gap - s.Radio.Overlap
}

// emit queues an event for the iterator. After a move, a cell-walk continues from the new cell.
func (sched *Schedule) emit(e Event) {
	sched.due = append(sched.due, e)
	if w := sched.walkers[e.Host]; w != nil && e.Action == Move {
		w.at = e.Cell
		sched.scheduleWalker(w)
	}
}
