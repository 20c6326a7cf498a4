package scenario

import (
	"math"
	"time"

	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// settleTime is what a host's last handoff is given to finish in while streams still run.
	settleTime = 250 * time.Millisecond
	// lookAhead is how many steps of hosts are worked out in search of one event. A lab's packets wait meanwhile.
	lookAhead = 200
)

// Timeline yields the scripted events and the hosts' own moves in order of time,
// scripted ones first at equal times. It is the same on every pass and under
// every protocol. It has no end if Duration is 0 and a host keeps moving.
//
// A scripted move may name the cell that its host is in already.
func (s *Scenario) Timeline() (next func() (Event, bool)) { return newPlan(s).next }

func (p *plan) next() (Event, bool) {
	for steps := 0; len(p.due) == 0; steps++ {
		at, ok := p.clock.Next()
		if !ok {
			return Event{}, false
		}
		if steps == lookAhead {
			return Event{At: p.clock.Now(), Action: Idle}, true
		}
		p.clock.Advance(at)
	}
	e := p.due[0]
	p.due = p.due[1:]
	return e, true
}

// A plan is one pass over a timeline.
type plan struct {
	clock   timers.Queue
	cells   []Cell
	walkers map[HostID]*walker
	due     []Event // at the clock's time
}

func newPlan(s *Scenario) *plan {
	p := &plan{cells: s.Cells, walkers: map[HostID]*walker{}}
	for _, e := range s.Events {
		p.clock.At(e.At, func() { p.happen(e) })
	}
	coverage := s.newCoverage()
	for id, host := range s.Hosts {
		if host.Dwell > 0 {
			p.walkers[HostID(id)] = newWalker(s, HostID(id))
			p.schedule(p.walkers[HostID(id)])
		} else if host.Motion != nil && s.AdHoc == nil {
			p.roam(s, HostID(id), &coverage)
		}
	}
	return p
}

// lastMove is the time from which hosts make no move of their own, to leave each handoff so long to finish.
func (s *Scenario) lastMove(finish time.Duration) time.Duration {
	if s.Duration == 0 {
		return math.MaxInt64 - maxTime // short of overflow
	}
	return s.Duration - finish - s.Radio.Gap
}

func (p *plan) happen(e Event) {
	p.due = append(p.due, e)
	if w := p.walkers[e.Host]; w != nil && e.Action == Move {
		w.at = e.Cell
		p.schedule(w)
	}
}
