package tree

import "github.com/roamtree/roamtree/dataplane"

// A flush tells a child that the sender has lost its path to the root, like FLUSH_TREE in RFC 2189. Without it, each
// router further down would find out only after another lease had expired.
type flush struct{ Flow Flow }

func (flush) Kind() string { return "flush" }

// flushChildren sends the children a flush when the join fails, once for each failure.
func (s *Session) flushChildren() {
	alreadySent := s.flushed
	s.flushed = (s.forest.Flush || s.forest.rechecking()) && s.JoinFailed()
	if !s.flushed || alreadySent {
		return
	}
	for address := range s.children.All() {
		s.forest.router.Insist(address, flush{s.Flow})
	}
}

// receiveFlush marks the branch as failed and joins again at once, so that a stale flush costs only one round trip.
func (f *Forest) receiveFlush(m flush, from dataplane.Port) {
	s := f.Session(m.Flow)
	if s == nil || s.parent == nil || s.parent.Port != from || !s.parent.acknowledged {
		return
	}
	s.parent.acknowledged = false
	s.parent.stalled = true
	s.parent.request.Start()
	s.Update()
}

// tunnelIsOnlyUpstream reports whether the join has failed and the flow arrives only by tunnel. The router then does
// not forward to its children, because the flush has made the routers below it ask for tunnels of their own.
func (s *Session) tunnelIsOnlyUpstream() bool {
	return s.forest.Flush && s.flushed && s.switchover.tunnelConfirmed && len(s.switchover.formerParents) == 0
}
