package replay

// This file answers a NACK from the retransmission cache, and forwards the part that the cache cannot answer.

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
)

const (
	// maxForwards stops a NACK from following a source that keeps moving. The host will repeat the NACK.
	maxForwards = 8
	// maxHoleScan limits the lookups for packets that a NACK has yet to ask for.
	maxHoleScan = 16
)

// HandleNACK answers a NACK from a mobile host. It ignores a host that is not registered here for the group.
func (s *Service) HandleNACK(host netip.Addr, m wire.NACK) {
	member, registered := s.router.Registered(host, m.Group)
	f := ForwardedNACK{NACK: m, Requester: wire.Requester{Host: host, Router: s.router.Address()}}
	if !registered || !s.admit(&f) {
		return
	}
	if m.Limit > 0 {
		delete(s.throttles, hostStream{host, m.Stream})
	}
	if m.Probe { // It asks for no packet, so there is nothing to share with other hosts.
		s.answerNACK(f)
		return
	}
	if f.LocalPace {
		if s.declineUncached(&f); len(f.Ranges) == 0 {
			return
		}
	}
	if followsAnswer(f.NACK) && f.More == 0 {
		s.leaveCrowd(member)
	}
	// A newcomer to the cell has missed the repairs that were sent there. If they are cached here, it need not time out.
	if r := f.Ranges[0]; r.IsOpen() && s.getCached(packetID{f.Stream, r.First}) != nil {
		s.demand.enter(host, s.router.Timers().Now())
	}
	if rest := s.demand.merge(member, f.NACK, s.router.Timers().Now()); !slices.Equal(rest, f.Ranges) {
		f.Ranges = rest
		f.More = 0
	}
	if s.radio != nil && len(f.Ranges) > 0 {
		s.askForWholeGap(&f.NACK)
	}
	s.answerNACK(f)
}

// followsAnswer reports whether a NACK is neither a host's first in a cell, nor a probe, nor a retry.
func followsAnswer(m wire.NACK) bool {
	return m.Limit > 0 && m.Try == 0 && len(m.Ranges) > 0 && !m.Ranges[0].IsOpen()
}

// admit cuts a NACK down to its limits, and reports whether anything is left to answer.
func (s *Service) admit(f *ForwardedNACK) bool {
	f.Truncate()
	s.recordQueue(*f)
	fromRadio := s.radio != nil && f.Referrals > 0
	return len(f.Ranges) > 0 && (f.Limit > 0 || fromRadio || s.throttle(f))
}

// answerNACK queues the repairs that this router has, and passes the rest of the NACK to the source or upstream.
func (s *Service) answerNACK(f ForwardedNACK) {
	to := s.destinationOf(f)
	isFirstWindow := f.FirstWindow && len(f.Ranges) > 0 && s.queues[to] == nil
	if f.More > 0 || isFirstWindow && !s.fitsFirstWindow(f.NACK) {
		s.joinCrowd(to)
	}
	if !f.FirstWindow && f.PacketTime > 0 {
		s.recordPacketTime(to, f.PacketTime)
	}
	if f.Probe && s.answerProbe(f) {
		return
	}
	s.repairFromCache(&f)
	if s.radio != nil && f.Router != s.router.Address() {
		f.Ranges = s.radio.withoutPending(f)
	}
	if isFirstWindow {
		s.staggerStart(to, f.PacketTime)
	}
	if len(f.Ranges) == 0 {
		return
	}
	source, sourceIsHere := s.router.Source(f.Flow())
	switch {
	case sourceIsHere && source.Host.IPv4.IsValid():
		s.forwardToSource(source.Host.IPv4, f)
	case sourceIsHere:
		// A wired source has no agent that could retransmit.
		for _, gone := range f.Unrepairable(f.Ranges[len(f.Ranges)-1].End + wire.Sequence(f.More)) {
			s.router.Send(f.Router, wire.Gone{Stream: f.Stream, Range: gone, Requester: f.Requester})
		}
	}
	// A repeated NACK is forwarded even if the source seems to be here. A source that only passed through stays
	// registered until its lease expires, unless another router reports that it has moved.
	if (!sourceIsHere || f.Try > 0 || s.movedOn(f.Flow())) && f.Referrals < s.maxForwards {
		f.Referrals++
		s.forwardNACK(f)
	}
}

// answerProbe sends a Tail if this router has later packets than the requester, and reports whether it has.
func (s *Service) answerProbe(f ForwardedNACK) bool {
	held, found := s.extent(f.Stream)
	if !found || !f.Ranges[0].First.Before(held.End) {
		return false
	}
	s.router.Send(f.Router, wire.Tail{Stream: f.Stream, End: held.End, Requester: f.Requester})
	return true
}

// announceTail tells a host how far an open range goes beyond its limit, and closes the range there. That saves sending it
// the newest packet, which an ad hoc member and an agent of the first release (which gives no Holdoff) get instead. A
// Tail also precedes a first window that has to wait for its turn, or whose path the host or this router needs timed.
func (s *Service) announceTail(f *ForwardedNACK, end wire.Sequence) {
	if s.radio != nil || f.Holdoff == 0 {
		return
	}
	tail := wire.Tail{Stream: f.Stream, Requester: f.Requester}
	last := f.Ranges[len(f.Ranges)-1]
	if f.FirstWindow && s.getCached(packetID{f.Stream, last.First}) != nil {
		c := s.crowdAt(s.portTo(s.destinationOf(*f)))
		tail.Responder, tail.Timestamp = s.router.Address(), s.timestamp()
		tail.Wait = c.startDelay(f.Requester, s.router.Timers().Now())
		tail.WantsTime = tail.Wait > 0 || c.packetTime == 0 && f.PacketTime > shortPacketTime
	}
	switch limit := last.First + wire.Sequence(f.Limit); {
	case last.IsOpen() && limit.Before(end):
		f.Close(limit)
		tail.End, f.More = end, uint32(end.Since(limit))
	case tail.WantsTime || tail.Responder.IsValid() && f.More > 0:
		tail.End = last.First + 1
	default:
		return
	}
	s.router.Send(f.Router, tail)
}

// repairFromCache queues the requested packets that are in the retransmission cache, and removes them from the NACK.
func (s *Service) repairFromCache(f *ForwardedNACK) {
	held, found := s.extent(f.Stream)
	if !found || len(f.Ranges) == 0 {
		return
	}
	end := held.End
	reminder, remindUpstream := s.renew(*f, held)
	s.announceTail(f, end)
	f.Close(end)
	if last := f.Ranges[len(f.Ranges)-1]; last.First.Before(end) {
		f.More = min(f.More, s.uncachedFrom(packetID{f.Stream, last.End}, held)) // What is cached here must not be reported as gone.
	}
	to := s.destinationOf(*f)
	var missing []wire.Range
	for _, r := range f.Ranges {
		if r.IsOpen() {
			missing = wire.AppendRange(missing, r)
		}
		for n := r.First; n.Before(r.End); n++ {
			if cached := s.enqueue(to, packetID{f.Stream, n}); !cached {
				missing = wire.AppendRange(missing, wire.Range{First: n, End: n + 1})
			}
		}
	}
	f.Ranges = missing
	if remindUpstream && len(missing) == 0 {
		f.Ranges, f.More = []wire.Range{{First: reminder, End: reminder + 1}}, 1
	}
}

// uncachedFrom counts the packets from the given one to the next that is cached. Of a hole in the cache, which a router
// has if it left the tree for a while, it counts at most maxHoleScan.
func (s *Service) uncachedFrom(id packetID, held wire.Range) (n uint32) {
	if id.sequence.Before(held.First) {
		return uint32(held.First.Since(id.sequence))
	}
	for ; n < maxHoleScan && id.sequence.Before(held.End) && s.getCached(id) == nil; id.sequence++ {
		n++
	}
	return n
}
