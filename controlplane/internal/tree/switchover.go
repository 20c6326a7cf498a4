package tree

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/timers"
)

// overlapTimeout ends a switchover that no overlap has. It bounds how far the
// old feed may lag without a loss.
const overlapTimeout = time.Second

// A switchover is the feeds that stand in for the branch: former parents, and a
// tunnel. An acknowledged branch is not yet reason to cut them: if it runs ahead,
// the packets in between are still on their way down the old feed.
type switchover struct {
	parents         []protocol.Hop
	tunnel          func() // stops it
	tunnelConfirmed bool

	watch   uint32 // set while the overlap is awaited
	timeout *timers.Timer
}

// AcceptTunnel takes the flow from tunnels until the branch has caught up or the
// session ends, and then calls stop.
func (s *Session) AcceptTunnel(stop func()) {
	s.switchover.tunnel = stop
	s.writeRoute()
}

// ConfirmTunnel says that the tunnel has a router at its head.
func (s *Session) ConfirmTunnel() {
	s.switchover.tunnelConfirmed = true
	s.forest.releaseFed(s.Group)
}

// steerSwitchover waits for the overlap whenever there is a branch, and something to cut.
func (s *Session) steerSwitchover() {
	w := &s.switchover
	switch {
	case !s.OnTree() || len(w.parents) == 0 && w.tunnel == nil:
		w.restart()
	case w.watch == 0:
		s.forest.watches = max(s.forest.watches+1, 1)
		w.watch = s.forest.watches
		w.timeout = s.forest.router.Timers().After(overlapTimeout, s.finishSwitchover)
	}
}

// overlapped cuts a tunnel once the dataplane has seen one packet twice. From that
// packet back the tunnel has delivered everything, and from it on the branch will.
//
// A former parent waits for the timeout. What replaced it moves other routers'
// branches too, and then a duplicate proves nothing: it may come from two old
// feeds, or from a new parent that is itself merging two, out of order.
func (s *Session) overlapped(watch uint32) {
	if watch == s.switchover.watch && len(s.switchover.parents) == 0 {
		s.finishSwitchover()
	}
}

func (s *Session) finishSwitchover() {
	s.dismissStandIns()
	s.Update()
}

func (s *Session) dismissStandIns() {
	w := s.switchover
	w.restart()
	s.switchover = switchover{}
	for _, former := range w.parents {
		s.pruneFrom(former.Neighbour)
	}
	if w.tunnel != nil {
		w.tunnel()
	}
}

// restart stops waiting, as an overlap would no longer say anything of the branch.
func (w *switchover) restart() {
	w.timeout.Stop()
	w.watch = 0
}

// reinstate spares a former parent that is the parent again.
func (w *switchover) reinstate(hop protocol.Hop) {
	w.parents = slices.DeleteFunc(w.parents, func(former protocol.Hop) bool { return former.Neighbour == hop.Neighbour })
}
