package timers

import "time"

// arity makes the heap shallow, and a node's children neighbours in memory.
const arity = 4

// A schedule is a clock and a heap of timers. The heap is written out, with its keys
// beside its pointers, as a simulation spends more time here than anywhere else.
type schedule struct {
	now    time.Duration
	serial uint64
	heap   []entry
}

type entry struct {
	due    time.Duration
	serial uint64
	timer  *Timer
}

func (e *entry) before(f *entry) bool { return e.due < f.due || e.due == f.due && e.serial < f.serial }

func (s *schedule) add(t *Timer, due time.Duration) {
	s.serial++
	s.heap = append(s.heap, entry{})
	s.raise(len(s.heap)-1, entry{max(due, s.now), s.serial, t})
}

func (s *schedule) remove(i int) {
	last := len(s.heap) - 1
	e := s.heap[last]
	s.heap[last] = entry{}
	if s.heap = s.heap[:last]; i != last {
		s.raise(s.sink(i, &e), e)
	}
}

// raise puts an entry in the hole at i, or as far above it as it belongs.
func (s *schedule) raise(i int, e entry) {
	for i > 0 && e.before(&s.heap[(i-1)/arity]) {
		s.put(i, s.heap[(i-1)/arity])
		i = (i - 1) / arity
	}
	s.put(i, e)
}

// sink moves the hole at i down until no child of it comes before e.
func (s *schedule) sink(i int, e *entry) int {
	for heap := s.heap; ; {
		hole, least := i, e
		for child := arity*hole + 1; child < min(arity*(hole+1)+1, len(heap)); child++ {
			if heap[child].before(least) {
				i, least = child, &heap[child]
			}
		}
		if i == hole {
			return i
		}
		s.put(hole, *least)
	}
}

func (s *schedule) put(i int, e entry) { s.heap[i], e.timer.index = e, i }
