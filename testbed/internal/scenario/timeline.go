package scenario

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/roamtree/roamtree/internal/timers"
)

// settleTime is what a walker's last handoff is given to finish in while streams still run.
const settleTime = 250 * time.Millisecond

// Timeline yields the scripted events and the walkers' moves in order of time,
// scripted ones first at equal times. It is the same on every pass and under
// every protocol. It has no end if Duration is 0 and a host has somewhere to walk.
//
// A scripted move may name the cell that its host is in already.
func (s *Scenario) Timeline() (next func() (Event, bool)) { return newPlan(s).next }

func (p *plan) next() (Event, bool) {
	for len(p.due) == 0 {
		at, ok := p.clock.Next()
		if !ok {
			return Event{}, false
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
	for id, host := range s.Hosts {
		if host.Dwell > 0 {
			p.walkers[HostID(id)] = newWalker(s, HostID(id))
			p.schedule(p.walkers[HostID(id)])
		}
	}
	return p
}

func (p *plan) happen(e Event) {
	p.due = append(p.due, e)
	if w := p.walkers[e.Host]; w != nil && e.Action == Move {
		w.at = e.Cell
		p.schedule(w)
	}
}

// schedule sets a walker's timer for its next beat, unless it is set.
func (p *plan) schedule(w *walker) {
	if w.timer.Running() {
		return
	}
	if late := p.clock.Now() - w.beat; late > 0 {
		w.beat += (late + w.dwell - 1) / w.dwell * w.dwell
	}
	if w.beat < w.end {
		w.timer = p.clock.At(w.beat, func() { p.step(w) })
	}
}

// step leaves a walker in an isolated cell without a timer, until a scripted
// move fetches it: an endless timeline must not spin with nothing to yield.
func (p *plan) step(w *walker) {
	w.beat += w.dwell
	if around := p.cells[w.at].Neighbours; len(around) > 0 {
		p.happen(Event{At: p.clock.Now(), Action: Move, Host: w.host, Cell: around[w.rand.IntN(len(around))]})
	}
}

// A walker is a host that moves to a neighbouring cell on a steady beat.
type walker struct {
	host  HostID
	at    CellID
	rand  *rand.Rand
	dwell time.Duration
	beat  time.Duration // when it may next move
	end   time.Duration // it moves only before this
	timer *timers.Timer
}

func newWalker(s *Scenario, id HostID) *walker {
	host := s.Hosts[id]
	w := &walker{host: id, at: host.Start, rand: s.Rand("walk of " + host.Name), dwell: host.Dwell}
	w.beat = w.dwell - time.Duration(w.rand.Int64N(int64(w.dwell)))
	w.end = math.MaxInt64 - w.dwell // short of overflow
	if s.Duration > 0 {
		w.end = s.Duration - min(w.dwell, settleTime) - s.Radio.Gap
	}
	return w
}
