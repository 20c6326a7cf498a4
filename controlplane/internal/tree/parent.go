package tree

import (
	"github.com/roamtree/roamtree/controlplane/internal/directory"
	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// stalledAfter is the retry from which a join is taken to have met a router
// without multicast. It comes 150 ms after the first try.
const stalledAfter = 2

// A parent is the upstream router: always the next hop towards the contact point.
type parent struct {
	protocol.Hop
	contact directory.Contact
	request *soft.Request
	since   uint64 // an older stamp belongs to a request to another parent

	acknowledged, stalled bool
}

// chooseParent follows the unicast table and the contact point, and reports whether a join is due.
func (s *Session) chooseParent() bool {
	router := s.forest.router
	var hop protocol.Hop
	reachable := false
	if s.contact.Router != router.Address() && !s.forest.unicastOnly {
		hop, reachable = router.NextHop(s.contact.Router)
	}
	if p := s.parent; p != nil && reachable && p.Hop == hop && p.contact == s.contact {
		return false
	}
	s.dropParent()
	if !reachable {
		return false
	}
	s.switchover.reinstate(hop)
	s.parent = &parent{Hop: hop, contact: s.contact, since: router.Stamp(), request: soft.NewRequest(router.Timers(), s.sendJoin)}
	return true
}

// dropParent stops asking for the branch, which feeds on as a stand-in.
func (s *Session) dropParent() {
	if s.parent != nil {
		s.parent.request.Stop()
		s.switchover.restart()
		s.switchover.parents = append(s.switchover.parents, s.parent.Hop)
		s.parent = nil
	}
}

func (s *Session) sendJoin(retry int) {
	p := s.parent
	s.forest.router.Send(p.Neighbour, joinRequest{s.Group, s.contact})
	if retry >= stalledAfter {
		p.stalled, p.acknowledged = true, p.acknowledged && !p.request.Lapsed()
		s.Update()
	}
}

func (s *Session) acknowledged(stamp uint64) {
	if p := s.parent; p != nil && stamp >= p.since {
		p.request.Confirm()
		news := !p.acknowledged
		p.acknowledged, p.stalled = true, false
		s.Update()
		if news {
			s.forest.releaseFed(s.Group)
		}
	}
}
