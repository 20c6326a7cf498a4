package tree

// This file gets packets past a directory or a core whose daemon has died, while unicast routes still lead through its
// router. No join crosses that router, and it tends to be central. So once a standby serves, the routers behind it ask
// the root for a tunnel.

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// recheckTime is how long after a takeover a branch fails as soon as its join stalls, and not only after a lease.
const recheckTime = 2 * time.Second

// FollowCandidates tells the Forest of the takeovers among the candidates of a setting, which enables Bindings.Bypass.
func (f *Forest) FollowCandidates(settings protocol.Settings, key protocol.Setting) {
	candidates := settings.Candidates(key)
	protocol.OnTakeover(f.router, key, func(serving netip.Addr) {
		f.deadCandidates = candidates[:slices.Index(candidates, serving)]
		if f.routesToDeadCandidate() && !f.root.IsValid() { // Shared trees are built anew anyway.
			f.recheckBranches()
		}
	})
}

func (f *Forest) routesToDeadCandidate() bool {
	return slices.ContainsFunc(f.deadCandidates, func(candidate netip.Addr) bool {
		_, routed := f.router.NextHop(candidate)
		return routed
	})
}

// recheckBranches refreshes every join early, to find the branches that cross the dead router.
func (f *Forest) recheckBranches() {
	f.recheckUntil = f.router.Timers().Now() + recheckTime
	var joins []*softstate.Request
	for _, s := range f.all() {
		if s.parent != nil && !s.parent.request.Waiting() {
			joins = append(joins, s.parent.request)
		}
	}
	softstate.Spread(joins)
}

func (f *Forest) rechecking() bool { return f.router.Timers().Now() < f.recheckUntil }

// Bypass is Update for a protocol that has no tunnels of its own. It asks for one only if a join may have failed at a
// dead candidate.
func (t *Bindings) Bypass(s *Session) {
	blocked := s.local.JoinDesired && s.parent != nil && s.JoinFailed() && t.forest.routesToDeadCandidate()
	if blocked || t.bindings[s.Flow] != nil {
		t.Update(s, s.contact.Router)
	}
}

// HasUpstream reports whether the router is on the tree, or has a tunnel from a router that is.
func (s *Session) HasUpstream() bool { return s.OnTree() || s.switchover.tunnelConfirmed }
