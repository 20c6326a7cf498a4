// Package timers keeps the time for state machines that may not read a clock.
// Their owner advances a Queue, from a real clock or a virtual one.
package timers

import (
	"container/heap"
	"time"
)

// A Queue runs callbacks in order of their time, and in order of scheduling
// at equal times. The zero Queue stands at time 0. It has no lock.
type Queue struct {
	now     time.Duration
	serial  uint64
	pending timerHeap
}

// A Timer is one scheduled callback.
type Timer struct {
	queue  *Queue // nil once it has fired or been stopped
	due    time.Duration
	serial uint64
	index  int
	fire   func()
}

// Now is the time that the queue has reached. In a callback it is the time
// for which that callback was set.
func (q *Queue) Now() time.Duration { return q.now }

// After schedules fire for d from now.
func (q *Queue) After(d time.Duration, fire func()) *Timer { return q.At(q.now+d, fire) }

// At schedules fire for the given time, or for now if that has passed.
func (q *Queue) At(due time.Duration, fire func()) *Timer {
	q.serial++
	t := &Timer{queue: q, due: max(due, q.now), serial: q.serial, fire: fire}
	heap.Push(&q.pending, t)
	return t
}

// Next is the time of the earliest callback, if there is one.
func (q *Queue) Next() (time.Duration, bool) {
	if len(q.pending) == 0 {
		return 0, false
	}
	return q.pending[0].due, true
}

// Advance runs every callback that is due by the given time.
func (q *Queue) Advance(to time.Duration) {
	for len(q.pending) > 0 && q.pending[0].due <= to {
		t := q.pending[0]
		t.Stop()
		q.now = t.due
		t.fire()
	}
	q.now = max(q.now, to)
}

// Running reports whether the timer has yet to fire. A nil Timer is not running.
func (t *Timer) Running() bool { return t != nil && t.queue != nil }

// Left is the time until the timer fires, or 0 if it is not running.
func (t *Timer) Left() time.Duration {
	if !t.Running() {
		return 0
	}
	return t.due - t.queue.now
}

// Stop cancels the timer if it is running.
func (t *Timer) Stop() {
	if t.Running() {
		heap.Remove(&t.queue.pending, t.index)
		t.queue = nil
	}
}

type timerHeap []*Timer

func (h timerHeap) Len() int { return len(h) }

func (h timerHeap) Less(i, j int) bool {
	if h[i].due != h[j].due {
		return h[i].due < h[j].due
	}
	return h[i].serial < h[j].serial
}

func (h timerHeap) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].index, h[j].index = i, j
}

func (h *timerHeap) Push(x any) {
	t := x.(*Timer)
	t.index = len(*h)
	*h = append(*h, t)
}

func (h *timerHeap) Pop() any {
	last := len(*h) - 1
	t := (*h)[last]
	(*h)[last] = nil
	*h = (*h)[:last]
	return t
}
