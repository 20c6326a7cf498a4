package dataplane

import (
	"cmp"
	"slices"
)

// A cache has one stream's packets in order. Sequence numbers go round, so each half of
// their range has a list of its own, which grows at the back and shrinks at the front.
type cache struct {
	stream streamKey
	halves [2][]ref
	bytes  int
}

// A ref leads to a packet by how many entered the log before it.
type ref struct {
	sequence uint32
	serial   uint64
}

func (c *cache) packets() int { return len(c.halves[0]) + len(c.halves[1]) }

func (c *cache) search(sequence uint32) (half *[]ref, i int, found bool) {
	half = &c.halves[sequence>>31]
	switch n := len(*half); {
	case n == 0 || (*half)[n-1].sequence < sequence:
		return half, n, false
	case (*half)[0].sequence == sequence:
		return half, 0, true
	}
	i, found = slices.BinarySearchFunc(*half, sequence, func(r ref, s uint32) int { return cmp.Compare(r.sequence, s) })
	return half, i, found
}

func (c *cache) insert(r ref) {
	half, i, _ := c.search(r.sequence)
	*half = slices.Insert(*half, i, r)
}

// delete takes a number that is there, and moves the shorter side.
func (c *cache) delete(sequence uint32) {
	half, i, _ := c.search(sequence)
	if i > len(*half)/2 {
		*half = slices.Delete(*half, i, i+1)
		return
	}
	copy((*half)[1:], (*half)[:i])
	*half = (*half)[1:]
}

// span is the first and last number of a cache that is not empty.
func (c *cache) span() (first, last uint32) {
	early, late := c.halves[0], c.halves[1]
	switch {
	case len(early) == 0:
		early = late
	case len(late) == 0:
		late = early
	case int32(late[0].sequence-early[len(early)-1].sequence) < 0:
		early, late = late, early
	}
	return early[0].sequence, late[len(late)-1].sequence
}
