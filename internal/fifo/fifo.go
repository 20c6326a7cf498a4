// Package fifo is a queue that stops allocating once it has been as long as it gets.
package fifo

// A Queue is first in, first out. The zero Queue is empty.
type Queue[T any] struct {
	ring        []T // its length is a power of two
	first, size int
}

// Len is how many items wait.
func (q *Queue[T]) Len() int { return q.size }

// At is the item that has i others before it.
func (q *Queue[T]) At(i int) *T { return &q.ring[(q.first+i)&(len(q.ring)-1)] }

// Push adds an item at the back.
func (q *Queue[T]) Push(item T) {
	if q.size == len(q.ring) {
		ring := make([]T, max(2*q.size, 4))
		copy(ring[copy(ring, q.ring[q.first:]):], q.ring[:q.first])
		q.ring, q.first = ring, 0
	}
	q.size++
	*q.At(q.size - 1) = item
}

// Pop takes the first item. There must be one.
func (q *Queue[T]) Pop() (item T) {
	first := q.At(0)
	item, *first = *first, item
	q.first, q.size = (q.first+1)&(len(q.ring)-1), q.size-1
	return item
}
