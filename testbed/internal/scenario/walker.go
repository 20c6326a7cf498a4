package scenario

import (
	"math/rand/v2"
	"time"

	"github.com/roamtree/roamtree/internal/timers"
)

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
	w.end = s.lastMove(min(w.dwell, settleTime))
	return w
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
		p.happen(Event{At: p.clock.Now(), Action: Move, Host: w.host, Cell: oneOf(around, w.rand)})
	}
}
