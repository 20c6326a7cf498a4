package tree

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/timers"
)

// overlapTimeout is the longest time for which an old upstream with an unknown delay is kept beside the new branch.
// If the old upstream lags by more than this, packets are lost.
const overlapTimeout = time.Second

// briefMargin is all that Policy.BriefOverlap allows for queues and for busy routers.
const briefMargin = 10 * time.Millisecond

// OverlapTime returns how long to keep an old upstream beside a new one, given the measured bound on its lag. The
// margin allows for queues and for busy routers.
func OverlapTime(lag time.Duration) time.Duration { return 50*time.Millisecond + 4*lag }

// A switchover is a make-before-break change of upstream. It holds the old upstreams, which are former parents and
// at most one tunnel. They are kept for a while after the new branch is acknowledged: if the new branch has the lower
// delay, it starts with a later packet, and the packets in between are still on their way along the old path.
type switchover struct {
	formerParents []*formerParent

	endTunnel       func()        // tears the tunnel down; nil if there is no tunnel
	tunnelConfirmed bool          // the tunnel's anchor has answered
	watch           uint32        // identifies the dataplane's overlap report, while one is awaited
	tunnelTimer     *timers.Timer // ends the tunnel if no such report comes
}

// A formerParent is pruned by a timer, and not, like a tunnel, at the first duplicate. The event that replaced it may
// be moving other routers' branches too, and then a duplicate proves nothing. It could come from two old upstreams,
// or from a new parent that is itself merging two upstreams out of order.
type formerParent struct {
	*parent
	pruneTimer *timers.Timer
	replaced   bool // the new branch has been acknowledged, so pruneTimer now measures the overlap
}

// acceptTunnel accepts the flow from tunnels until the tunnel has caught up with the branch or the session ends, and
// then calls end.
func (s *Session) acceptTunnel(end func()) {
	s.switchover.endTunnel = end
	s.writeRoutes()
}

// confirmTunnel records that an anchor has agreed to send the flow through the tunnel.
func (s *Session) confirmTunnel() {
	s.switchover.tunnelConfirmed = true
	s.writeRoutes()
	s.callHook(s.forest.UpstreamConfirmed)
}

// updateSwitchover starts the overlap period of each old upstream, once the new branch is acknowledged.
func (s *Session) updateSwitchover() {
	w := &s.switchover
	if !s.OnCurrentTree() {
		w.stopWatching()
		return
	}
	for _, f := range w.formerParents {
		if !f.replaced {
			f.replaced = true
			s.pruneAfter(f, s.overlapWith(f))
		}
	}
	if w.tunnelActive() && w.watch == 0 {
		s.forest.lastWatch = max(s.forest.lastWatch+1, 1) // 0 means no watch
		w.watch = s.forest.lastWatch
		w.tunnelTimer = s.forest.router.Timers().After(overlapTimeout, s.tunnelCaughtUp)
	}
}

// overlapWith returns the overlap period for a former parent. It adds the latencies of both branches, because a packet
// that enters below the root may have to go up one branch and down the other.
func (s *Session) overlapWith(f *formerParent) time.Duration {
	if !f.acknowledged {
		return overlapTimeout
	}
	if s.forest.BriefOverlap && f.inherited && s.servesOnlyCells() {
		return briefMargin + f.latency + s.Latency()
	}
	return OverlapTime(f.latency + s.Latency())
}

// servesOnlyCells reports whether no wired member can depend on this router. Such a member sends no NACKs.
func (s *Session) servesOnlyCells() bool {
	isWired := func(p protocol.Port) bool {
		return p.Role != dataplane.Cell && slices.Contains(s.local.MemberPorts, p.Name)
	}
	return !s.hasSubscribers() && !slices.ContainsFunc(s.forest.router.Ports(), isWired)
}

// overlapSeen ends the tunnel when the dataplane has received the same packet twice. The tunnel has then delivered
// everything up to that packet, and the branch will deliver everything after it.
func (s *Session) overlapSeen(watch uint32) {
	if watch == s.switchover.watch && len(s.switchover.formerParents) == 0 {
		s.tunnelCaughtUp()
	}
}

func (s *Session) tunnelCaughtUp() {
	s.switchover.stopTunnel()
	s.Update()
}

// addFormerParent keeps accepting packets from a parent until it has been replaced or its lease must have expired.
func (s *Session) addFormerParent(p *parent) {
	f := &formerParent{parent: p}
	s.switchover.stopWatching()
	s.switchover.formerParents = append(s.switchover.formerParents, f)
	s.pruneAfter(f, softstate.Lifetime)
}

func (s *Session) pruneAfter(f *formerParent, d time.Duration) {
	f.pruneTimer.Stop()
	d = max(d, s.forest.overlapUntil-s.forest.router.Timers().Now())
	f.pruneTimer = s.forest.router.Timers().After(d, func() {
		s.pruneFormerParent(f)
		s.switchover.stopWatching() // the dataplane reports one overlap for each watch, and overlapSeen may have ignored it
		s.Update()
	})
}

func (s *Session) pruneFormerParent(f *formerParent) {
	s.switchover.removeFormerParent(f.Hop)
	s.sendPrune(f.Neighbour)
}

// dropOldUpstreams prunes all former parents and ends the tunnel at once.
func (s *Session) dropOldUpstreams() {
	for _, f := range slices.Clone(s.switchover.formerParents) {
		s.pruneFormerParent(f)
	}
	s.switchover.stopTunnel()
}

func (w *switchover) tunnelActive() bool { return w.endTunnel != nil }

func (w *switchover) stopTunnel() {
	w.stopWatching()
	if end := w.endTunnel; end != nil {
		w.endTunnel = nil
		w.tunnelConfirmed = false
		end()
	}
}

// stopWatching stops waiting for the tunnel to catch up. It is called when the branch changes, because a duplicate
// would then say nothing about the new branch.
func (w *switchover) stopWatching() {
	w.tunnelTimer.Stop()
	w.watch = 0
}

// removeFormerParent forgets a former parent without sending it a prune, for example because it is the parent again.
func (w *switchover) removeFormerParent(hop protocol.Hop) {
	w.formerParents = slices.DeleteFunc(w.formerParents, func(f *formerParent) bool {
		if f.Neighbour != hop.Neighbour {
			return false
		}
		f.pruneTimer.Stop()
		return true
	})
}
