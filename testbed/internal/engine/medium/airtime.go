package medium

import (
	"time"

	"github.com/roamtree/roamtree/internal/fifo"
	"github.com/roamtree/roamtree/internal/timers"
)

// A sharedAir is the airtime of a half-duplex cell. The router and each station have a queue, and those with a packet
// take turns to send one. That is the share which 802.11 gives them in the long run, without its overhead.
type sharedAir struct {
	queues     map[*Station]*fifo.Queue[frame] // of the senders that have packets; the router's key is nil
	turns      fifo.Queue[*Station]            // the same senders; the first is transmitting
	start, end time.Duration                   // of the latest transmission
	timer      *timers.Timer                   // fires at its end
}

func newSharedAir(clock *timers.Queue) *sharedAir {
	a := &sharedAir{queues: map[*Station]*fifo.Queue[frame]{}}
	a.timer = timers.New(clock, a.endTurn)
	return a
}

func (a *sharedAir) send(from *Station, f frame) {
	for a.turns.Len() > 0 && a.end <= f.entered { // in a lab, the timer may be late
		a.endTurn()
	}
	queue := a.queues[from]
	if queue == nil {
		queue = new(fifo.Queue[frame])
		a.queues[from] = queue
		a.turns.Push(from)
	}
	if queue.Len() >= f.via.queueLength() {
		f.overflow()
		return
	}
	queue.Push(f)
	if !a.timer.Running() {
		a.beginTurn()
	}
}

func (a *sharedAir) beginTurn() {
	f := a.queues[*a.turns.At(0)].At(0)
	a.start = max(a.end, f.entered)
	a.end = a.start + f.via.transmissionTime(f.packet)
	timers.Reset(a.timer, a.end)
}

func (a *sharedAir) endTurn() {
	a.timer.Stop()
	sender := a.turns.Pop()
	queue := a.queues[sender]
	f := queue.Pop()
	f.finish(a.start, a.end)
	if queue.Len() > 0 {
		a.turns.Push(sender)
	} else {
		delete(a.queues, sender)
	}
	if a.turns.Len() > 0 {
		a.beginTurn()
	}
}
