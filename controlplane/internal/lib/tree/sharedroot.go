package tree

// This file is for trees whose root is the router's own choice, such as a core with standbys, and not named by epochs.

import (
	"maps"
	"net/netip"
	"slices"
	"time"
)

// RootOverlap is how long an old tree is kept, which is enough for every router to hear of a takeover and join.
const RootOverlap = 2 * time.Second

// SetRoot roots every shared tree at a router, from its next Update and whatever root its children ask for. No former
// parent is pruned during the overlap.
func (f *Forest) SetRoot(root netip.Addr, overlap time.Duration) {
	f.root = root
	f.overlapUntil = f.router.Timers().Now() + overlap
}

// Groups lists the groups that have a session, in order.
func (f *Forest) Groups() []netip.Addr {
	return slices.SortedFunc(maps.Keys(f.groups), netip.Addr.Compare)
}

func (s *Session) hasChosenRoot() bool { return s.forest.root.IsValid() && !s.Source.IsValid() }

// followRoot applies SetRoot to a session.
func (s *Session) followRoot() {
	if s.hasChosenRoot() {
		s.contact.Router = s.forest.root
	}
}

// wantsOtherRoot reports whether a child disagrees with this router about the root. It is acknowledged once they agree,
// since two routers that each took the other for its parent would otherwise form a loop.
func (s *Session) wantsOtherRoot(c *child) bool {
	return s.hasChosenRoot() && c.root != s.forest.root
}
