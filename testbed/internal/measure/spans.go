package measure

import (
	"math"
	"slices"
	"sort"
)

// open is the end of a span that goes on.
const open = math.MaxInt64

// A span is the sequence numbers from its first up to, but without, its end.
type span struct{ first, end int64 }

func (s span) size() int64 { return max(s.end-s.first, 0) }

func (s span) within(t span) span { return span{max(s.first, t.first), min(s.end, t.end)} }

// spans is a set of sequence numbers, in order. It grows with the gaps, not with the packets.
type spans []span

// after finds the first span that ends after n.
func (s spans) after(n int64) int {
	if n >= s.end() { // as for most packets
		return len(s)
	}
	return sort.Search(len(s), func(i int) bool { return s[i].end > n })
}

func (s spans) has(n int64) bool {
	i := s.after(n)
	return i < len(s) && s[i].first <= n
}

// end is one more than the highest number, or 0.
func (s spans) end() int64 {
	if len(s) == 0 {
		return 0
	}
	return s[len(s)-1].end
}

// with adds a number that is not in the set.
func (s spans) with(n int64) spans {
	i := s.after(n)
	joinsLeft, joinsRight := i > 0 && s[i-1].end == n, i < len(s) && s[i].first == n+1
	switch {
	case joinsLeft && joinsRight:
		s[i-1].end = s[i].end
		return slices.Delete(s, i, i+1)
	case joinsLeft:
		s[i-1].end++
	case joinsRight:
		s[i].first--
	default:
		return slices.Insert(s, i, span{n, n + 1})
	}
	return s
}

// count is how many numbers of the set are within a span.
func (s spans) count(within span) (n int64) {
	for i := s.after(within.first); i < len(s) && s[i].first < within.end; i++ {
		n += s[i].within(within).size()
	}
	return n
}
