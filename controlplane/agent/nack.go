package agent

// This file has the receiver's side of repair: it sends NACKs for the gaps in a stream, as fast as
// congestion.go allows. Routers answer them in package replay, and the source's agent answers the remainder in
// retransmit.go.

import (
	"iter"
	"math"
	"sort"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// A timeout doubles after every second attempt, since one loss is no sign of congestion, and stops at maxBackoff
	// unless the round trip is longer than that.
	maxBackoff = 320 * time.Millisecond

	// Until a round trip has been measured, the timeout allows for this many of the stream's packets.
	firstTimeoutPackets = 8
	// On a slow path, every timeout also allows for this many packets that may be ahead of the answer.
	slowPathPackets = 3
	// maxFirstTimeout outlasts the round trip of a long path.
	maxFirstTimeout = 600 * time.Millisecond
)

// A retryState times the messages that a receiver repeats: NACKs while it is Receiving, and its HostAck while it is
// Joining or after it has Left.
type retryState struct {
	timer      *timers.Timer
	attempts   uint8         // the timeouts since the last answer
	joinedAt   time.Duration // when it began to ask for the start of the stream
	leavesLeft int           // how many more times to announce that the host has left
}

func (r *retryState) reset() {
	r.timer.Stop()
	*r = retryState{}
}

// timeout returns how long to wait for an answer, with the backoff of the attempts so far.
func (b *reorderBuffer) timeout() time.Duration {
	rto, attempts := b.baseTimeout(), int(b.retry.attempts)
	if len(b.congestion.paths) == 0 { // Every timeout is an attempt then, even one that random loss explains.
		attempts = max(attempts-b.congestion.live.longestSilence()/2, 0)
	}
	return max(rto, min(rto<<min(attempts/2, 3), maxBackoff))
}

func (b *reorderBuffer) baseTimeout() time.Duration {
	c := &b.congestion
	rto := c.paths.timeout()
	if len(c.paths) == 0 && c.live.rate > 0 {
		rto = max(rto, b.firstTimeout())
	} else if c.rate > 0 { // A probe is a packet too, and many slow streams' probes would fill a queue.
		rto = max(rto, min(c.interval(1), maxBackoff))
	}
	if c.pairTooSlow() {
		rto += slowPathPackets * c.longestPacketTime()
	}
	return rto
}

// firstTimeout returns the timeout for an unknown path, which may be little faster than the stream. After a handoff the
// first NACK gets up to half of the gap, because a crowd's early retries would fill the queue.
func (b *reorderBuffer) firstTimeout() time.Duration {
	rate := b.congestion.live.rate
	timeout := min(timeFor(firstTimeoutPackets, rate), maxBackoff/2)
	if b.requests.handedOff && b.requests.unanswered == 0 {
		return max(timeout, min(timeFor(b.missing(), rate)/2, maxFirstTimeout))
	}
	return timeout
}

// sendPending sends the messages that the receiver's state calls for, and sets the timer for the next ones. It stops
// when there is nothing to send or the host is between cells.
func (b *reorderBuffer) sendPending() {
	r := &b.retry
	r.timer.Stop()
	if !b.agent.inCell() || b.undecided() {
		return
	}
	switch b.state {
	case wire.Receiving:
		b.repair()
		return
	case wire.Left:
		if r.leavesLeft == 0 {
			return
		}
		r.leavesLeft--
	case wire.Joining:
		if !b.acknowledged() && b.agent.now()-r.joinedAt >= b.agent.repairTimeout() {
			b.startUnanswered()
			return
		}
	}
	b.sendAck()
	wait := b.timeout()
	if b.state == wire.Joining {
		wait = b.joinTimeout()
	}
	r.timer = b.agent.config.Timers.After(wait, b.sendPending)
	r.attempts = min(r.attempts, math.MaxUint8-1) + 1
}

// repair gives up what is hopeless, and asks for what is missing and not on its way.
func (b *reorderBuffer) repair() {
	now := b.agent.now()
	b.forgetSpacingsIfPaused()
	b.checkProgress()
	b.claimShare(b.missing() > 0 || b.requests.tailUnasked)
	b.expireRequests()
	tailDue := b.requests.tailUnasked && now >= b.congestion.nextNACK
	for b.mayRequest() && now >= b.congestion.nextNACK {
		b.requestNext(b.congestion.burst())
	}
	if tailDue && b.missing() > 0 { // The known gaps have had the first window.
		b.probeTail()
		b.requests.tailUnasked = false
	} else if tailDue {
		b.requestTail(b.congestion.burst())
	}
	if b.requests.timeWanted && b.congestion.timed && b.missing() == 0 {
		b.probeTail()
	}
	wake, waiting := b.requestDeadline()
	if (b.mayRequest() || b.requests.tailUnasked) && (!waiting || b.congestion.nextNACK < wake) {
		wake, waiting = b.congestion.nextNACK, true
	}
	b.retry.timer.Stop()
	if waiting {
		wake = min(wake, now+maxBackoff) // in time to give up
		b.retry.timer = b.agent.config.Timers.At(wake, b.sendPending)
	}
}

// mayRequest reports whether a packet has yet to be asked for, and the window has room for it. After a timeout nothing
// new is asked for until an answer has arrived. One request may then exceed the window, because its answer shows whether
// the earlier ones were lost or only late (RFC 5682).
func (b *reorderBuffer) mayRequest() bool {
	hasRoom := b.requests.probed || len(b.requests.inFlight) < b.congestion.window(b.timeout())
	return b.retry.attempts == 0 && hasRoom && b.hasUnrequested()
}

// hasUnrequested moves the cursor to the first missing packet that is not in flight, and reports whether there is one.
func (b *reorderBuffer) hasUnrequested() bool {
	q := &b.requests
	for gap := range b.gaps(q.cursor) {
		for q.cursor = gap.First; q.cursor != gap.End; q.cursor++ {
			if q.inFlight[q.cursor] == nil {
				return true
			}
		}
	}
	q.cursor = b.end
	return false
}

// requestNext sends a NACK for the earliest packets that are missing and not in flight.
func (b *reorderBuffer) requestNext(packets int) {
	q := &b.requests
	if len(q.inFlight) == 0 && b.agent.now()-q.answeredAt > maxNACKInterval {
		b.congestion.resume()
	}
	r := b.newRequest()
	for r.packets < min(packets, wire.MaxRepairs) && len(r.ranges) < wire.MaxRanges && b.hasUnrequested() {
		q.add(r, q.cursor)
	}
	r.limited = b.hasUnrequested()
	m := wire.NACK{Ranges: r.ranges, Limit: uint16(r.packets), LocalPace: b.congestion.localPace()}
	if r.limited {
		m.More = uint32(b.end.Since(r.end()))
	}
	b.congestion.sent(r.packets, r.sentAt)
	b.sendNACK(m)
}

// requestTail sends a NACK for whatever follows the last known packet. The answer has up to that many packets, and also
// a Tail or the newest packet, which shows how many more are missing.
func (b *reorderBuffer) requestTail(packets int) {
	if r := b.requests.inFlight[b.end]; r != nil {
		r.repeated = true
	} else {
		r = b.newRequest()
		r.open = true
		b.congestion.sent(packets, r.sentAt)
		r.limited = true
		for i := range packets {
			b.requests.add(r, b.end+wire.Sequence(i))
		}
	}
	b.requests.tailUnasked = false
	b.sendNACK(wire.NACK{Ranges: []wire.Range{wire.OpenRange(b.end)}, Limit: uint16(packets), FirstWindow: b.congestion.rate == 0})
}

func (b *reorderBuffer) sendNACK(m wire.NACK) {
	a := b.agent
	if !a.hearsSharedRepairs {
		a.hearsSharedRepairs = true
		a.config.Listen(wire.AllAgents, true)
	}
	m.Stream = b.stream
	m.Try = b.requests.try
	if a.now()-b.requests.answeredAt < b.timeout() {
		m.Queue = uint8(min(b.requests.queue.Milliseconds(), math.MaxUint8))
	}
	if m.FirstWindow {
		m.PacketTime = b.congestion.longestPacketTime()
	} else if b.congestion.timed {
		m.PacketTime, b.requests.timeWanted = b.congestion.packetTime, false
	}
	m.Holdoff = max(b.congestion.paths.rtt(), minTimeout/2)
	a.sendToRouter(m)
}

// gaps iterates over the ranges of packets that are missing and have not been given up, from a sequence number on.
func (b *reorderBuffer) gaps(from wire.Sequence) iter.Seq[wire.Range] {
	return func(yield func(wire.Range) bool) {
		for gap := b.firstGap(from); gap.First != b.end && yield(gap); {
			gap = b.firstGap(gap.End)
		}
	}
}

// firstGap returns the first such range. If there is none, the result starts at b.end.
func (b *reorderBuffer) firstGap(from wire.Sequence) wire.Range {
	from = wire.Earlier(wire.Later(from, b.skipTo), b.end)
	i, _ := b.find(from)
	rest := b.packets[i:]
	present := sort.Search(len(rest), func(i int) bool { return rest[i].sequence != from+wire.Sequence(i) })
	gap := wire.Range{First: from + wire.Sequence(present), End: b.end}
	if present < len(rest) {
		gap.End = rest[present].sequence
	}
	return gap
}

// missing returns the number of packets in all gaps.
func (b *reorderBuffer) missing() int {
	i, _ := b.find(b.skipTo)
	return b.end.Since(b.skipTo) - len(b.packets[i:])
}

// restartRepair forgets the NACKs in flight, and all that is known of the path.
func (b *reorderBuffer) restartRepair() {
	b.retry.reset()
	b.requests = requests{cursor: b.skipTo}
	b.congestion = congestionControl{live: b.congestion.live}
	b.congestion.live.samples, b.congestion.live.spacings = 0, saturationDetector{}
	b.progress.resume(b.agent.now())
}

// receiveGone gives up a range of packets that nobody can retransmit. It keeps a range that starts after the first gap,
// because the repairs for the earlier gap may still be on their way. Either way the Gone answers a NACK, so it lets the
// receiver ask for that earlier gap again.
func (b *reorderBuffer) receiveGone(r wire.Range) {
	if b.state != wire.Receiving {
		return
	}
	if b.retryPreviousRouter(r.First) {
		b.advance()
		return
	}
	b.noteGone(r)
	// An ad hoc node suppresses repeated NACKs, so a later range may not be reported again when its turn comes.
	later := &b.requests.laterGone
	if b.agent.service.AdHoc && r.End.Since(r.First) > later.End.Since(later.First) {
		*later = r
	}
	b.giveUpIfFirst(r)
	if later.First != later.End && b.giveUpIfFirst(*later) {
		*later = wire.Range{}
	}
	b.advance()
}

// giveUpIfFirst gives up a range that is gone unless there is a gap before it, and reports whether it has.
func (b *reorderBuffer) giveUpIfFirst(r wire.Range) bool {
	if b.firstGap(b.skipTo).First.Before(r.First) {
		return false
	}
	b.giveUpBefore(r.End, Gone)
	return true
}
