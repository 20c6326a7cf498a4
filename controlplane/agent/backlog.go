package agent

// This file paces the packets that a source has queued, before its tree stood or during a handoff. They go to the whole
// group, over a tree that gives no feedback, and all that the agent knows of that tree is that it should carry the stream.
// So they keep the spacing with which the host sent them, shortened just enough to catch up.

import (
	"time"

	"github.com/roamtree/roamtree/internal/fifo"
	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// startSpeed leaves room for tunnel headers on a path of which the stream takes 70%.
	startSpeed = 1.25
	// handoffSpeed also leaves room for the repairs that members need after a source's handoff, at their floor.
	handoffSpeed = 1.15
	// maxSpeed bounds the speed of a source that is seldom able to send.
	maxSpeed = 64
	// handoffHeadStart is sent at once after a handoff. A queue on the way grows by about that much.
	handoffHeadStart = 30 * time.Millisecond
	// minBacklogRate, in bytes a second before the speed is applied, shortens the silences of a slow stream.
	minBacklogRate = 16_000
)

// A backlog is a queue whose packets become due at a multiple of the pace at which they arrived. A packet that finds it
// empty is due at once.
type backlog struct {
	packets  fifo.Queue[queuedPacket]
	base     float64 // the speed with which it begins
	speed    float64
	leftover int // the packets that were queued at the end of the previous handoff, if they have not drained

	due     time.Duration // when the first packet is due
	drained time.Duration // when a link of minBacklogRate would have sent the packets before it
	timer   *timers.Timer
}

type queuedPacket struct {
	packet  []byte
	arrival time.Duration
	stale   bool // see startHold
}

func (q *backlog) len() int { return q.packets.Len() }

func (q *backlog) push(p queuedPacket) {
	if q.len() == 0 {
		q.speed, q.leftover = q.base, 0
		q.restart(p.arrival)
	}
	q.packets.Push(p)
}

// restart makes the first packet due at the given time.
func (q *backlog) restart(due time.Duration) {
	q.timer.Stop()
	q.due, q.drained = due, due
}

// noteHandoff doubles the speed if the source has moved again before it caught up, and has fallen further behind.
func (q *backlog) noteHandoff() {
	if q.leftover > 0 && q.len() > q.leftover {
		q.speed = min(2*q.speed, maxSpeed)
	}
	q.leftover = q.len()
}

// ready reports whether a packet is due. If one will be later, it has wake called then.
func (q *backlog) ready(clock *timers.Queue, wake func()) bool {
	if q.len() > 0 && q.due > clock.Now() && !q.timer.Running() {
		q.timer = clock.At(q.due, wake)
	}
	return q.len() > 0 && q.due <= clock.Now()
}

// pop takes the first packet, and schedules the next.
func (q *backlog) pop() []byte {
	p := q.packets.Pop()
	if q.len() > 0 {
		q.drained = max(q.drained, q.due) + q.shorten(time.Duration(len(p.packet))*time.Second/minBacklogRate)
		q.due = min(q.due+q.shorten(q.packets.At(0).arrival-p.arrival), q.drained)
	}
	return p.packet
}

func (q *backlog) shorten(d time.Duration) time.Duration { return time.Duration(float64(d) / q.speed) }
