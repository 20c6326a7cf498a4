package agent

// This file tracks the NACKs that are in flight, so that no packet is asked for again while it may be on its way.

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/internal/fifo"
	"github.com/roamtree/roamtree/internal/packet/multicast"
)

const (
	// longGap is more packets in a row than random loss takes.
	longGap = 8
	// maxGuessedRTT limits a round trip that is only guessed.
	maxGuessedRTT = 480 * time.Millisecond
)

// requests holds the unanswered NACKs of one stream.
type requests struct {
	sent     fifo.Queue[*request]
	inFlight map[wire.Sequence]*request
	cursor   wire.Sequence // every missing packet before this one is in flight

	handedOff   bool // the host came to this cell during the stream
	tailUnasked bool // nothing is known of what was missed between the cells, and nothing has been asked

	turnAt     time.Duration // by when a router has promised to send the first window
	timeWanted bool          // it has asked for the PacketTime, and no NACK has carried that yet

	overtaken   time.Duration // the requests that were sent before this time have been overtaken by an answer
	declinedAt  time.Duration // and those before this time say nothing about the path; see receiveDeclined
	answeredAt  time.Duration
	unanswered  int           // the requests that have timed out since
	probedAt    time.Duration // when the last timeout was
	probed      bool          // no request has been sent since
	queue       time.Duration // the queuing delay of the last answer
	firstLost   *request      // the first that timed out since nothing was missing
	try         uint8         // see wire.NACK
	laterGone   wire.Range    // the longest range that is gone, but follows a gap that is not
	answeredTry uint8         // the latest even try that has been answered
	goneSince   time.Duration // when a Gone was first set aside after that answer, or 0
}

// A request is one NACK.
type request struct {
	ranges  []wire.Range
	sentAt  time.Duration
	try     uint8
	rate    float64 // congestion control's, when it was sent
	limited bool    // congestion control kept it from asking for more
	open    bool    // it asked for packets that may not exist

	packets, answered int
	firstAnswer       time.Duration  // when the first of its packets arrived
	timestamp         uint32         // and its Timestamp
	scattered         bool           // its packets did not leave one responder together
	pending           int            // its packets that are in flight
	repeated          bool           // an answer may be to another NACK for the same packet
	probe             *wire.Sequence // its packet that has been asked for again, if any
}

// answerTimes has when a repair arrived, and when it had been asked for.
type answerTimes struct{ askedAt, at time.Duration }

func (r *request) end() wire.Sequence { return r.ranges[len(r.ranges)-1].End }

func (b *reorderBuffer) newRequest() *request {
	b.requests.probed = false
	r := &request{sentAt: b.agent.now(), try: b.requests.try, rate: b.congestion.rate}
	b.requests.sent.Push(r)
	return r
}

// add adds a packet to a request, in ascending order.
func (q *requests) add(r *request, sequence wire.Sequence) {
	if q.inFlight == nil {
		q.inFlight = map[wire.Sequence]*request{}
	}
	q.remove(sequence)
	q.inFlight[sequence] = r
	r.ranges = wire.AppendRange(r.ranges, wire.Range{First: sequence, End: sequence + 1})
	r.packets++
	r.pending++
}

// remove takes a packet out of flight, and returns the request that asked for it, or nil.
func (q *requests) remove(sequence wire.Sequence) *request {
	r := q.inFlight[sequence]
	if r != nil {
		delete(q.inFlight, sequence)
		r.pending--
	}
	return r
}

// removeAll takes a request's packets before a sequence number out of flight.
func (q *requests) removeAll(r *request, before wire.Sequence) {
	for _, asked := range r.ranges {
		for n := asked.First; n != asked.End && n.Before(before); n++ {
			if q.inFlight[n] == r {
				q.remove(n)
			}
		}
	}
}

// oldest returns the oldest request that has packets in flight, or nil.
func (q *requests) oldest() *request {
	for q.sent.Len() > 0 {
		if r := *q.sent.At(0); r.pending > 0 {
			return r
		}
		q.sent.Pop()
	}
	return nil
}

// noteArrival measures the path by a packet that was asked for. The repair is the zero value for a plain packet.
func (b *reorderBuffer) noteArrival(sequence wire.Sequence, repair multicast.Repair) {
	q, now := &b.requests, b.agent.now()
	r := q.remove(sequence)
	if r == nil || r.open && repair.Packet == nil { // The second is probably a live packet.
		return
	}
	if r.sentAt < q.declinedAt {
		return
	}
	r.answered++
	if r.answered == 1 {
		r.firstAnswer, r.timestamp = now, repair.Timestamp
	}
	r.scattered = r.scattered || repair.Timestamp-r.timestamp > uint32(time.Millisecond.Microseconds())
	q.answeredAt, q.unanswered = now, 0
	b.agent.lastAnswer = answerTimes{r.sentAt, now}
	b.congestion.setSharers(repair.Sharers)
	b.congestion.noteResponder(repair.Packet != nil && repair.Responder == b.agent.router)

	if len(b.congestion.paths) == 0 {
		q.try = 0 // The timeouts so far were only guesses, and say nothing against the first path.
	}
	if r.try%2 == 0 {
		q.answeredTry, q.goneSince = r.try, 0
	}
	isProbe := r.probe != nil && *r.probe == sequence
	isForAnother := b.agent.isForAnother(repair)
	if !r.repeated && !isProbe {
		q.overtaken = max(q.overtaken, r.sentAt)
	}
	if isForAnother {
		r.limited = false // It says nothing about room for this host's own requests.
	}
	b.congestion.answered(r, repair, b.measure(r, repair, r.repeated || isProbe || isForAnother), now)
	b.agent.hastenFirstWindows(b.congestion.packetTime)
	b.retry.attempts = 0
	if r.answered == r.packets {
		b.congestion.finished(r, now)
	} else if isProbe && !isForAnother && r.answered == 1 { // The earlier packets would have come first.
		b.expire(r)
	}
}

func (a *Agent) isForAnother(repair multicast.Repair) bool {
	return repair.Packet != nil && repair.Requester != a.config.Host.IPv4
}

// suppressNACKs takes a repair that another host has asked for. If that host is working through the gap at which this
// one stands, it is left to do so alone, as in NORM (RFC 5740, section 5.3).
func (b *reorderBuffer) suppressNACKs(sequence wire.Sequence) {
	if gap := b.firstGap(b.skipTo); gap.First == sequence && gap.End.Since(sequence) > longGap {
		// The router shares repairs with a silent host for only about that long.
		holdoff := min(cmp.Or(b.congestion.paths.rtt(), b.timeout())+2*b.congestion.interval(b.congestion.burst()), maxNACKInterval)
		b.congestion.nextNACK = max(b.congestion.nextNACK, b.agent.now()+holdoff)
	}
}

// measureRTT takes a sample of the round trip from a request's first packet, or from a responder's. An ambiguous answer
// gives no sample, and the longer timeout that it suggests stays until another one does (Karn's algorithm).
func (b *reorderBuffer) measureRTT(r *request, path *repairPath, ambiguous bool) {
	q, now := &b.requests, b.agent.now()
	roundTrip := max(now-r.sentAt, time.Microsecond)
	isNewResponder := !path.rtt.Measured() && path.bound == 0
	switch {
	case isNewResponder && q.firstLost != nil: // It may be answering that request, from further away than the others.
		path.bound = min(now-q.firstLost.sentAt, maxGuessedRTT)
	case isNewResponder && ambiguous:
		path.bound = min(roundTrip, maxGuessedRTT)
	case !ambiguous && (r.answered == 1 || !path.rtt.Measured()):
		path.latest = b.plausible(roundTrip, path)
		path.rtt.Add(path.latest)
		path.bound = 0
	}
}

// measure takes an answer's round trip, and returns a packet's queuing delay.
func (b *reorderBuffer) measure(r *request, repair multicast.Repair, ambiguous bool) time.Duration {
	q, now := &b.requests, b.agent.now()
	path := b.congestion.paths.from(repair.Responder, now)
	b.measureRTT(r, path, ambiguous)
	if ambiguous && repair.Timestamp == 0 {
		return b.congestion.delay.last()
	}
	isFirstDelay := path.periodEnd == 0
	delay := path.queuingDelay(repair, now-r.sentAt, now)
	if isFirstDelay { // It has probably met the same queue as the other responders' packets.
		delay = b.congestion.delay.standing(longFilter)
		if b.congestion.overloaded() {
			delay = b.congestion.delay.last()
		}
		path.raiseBase(-delay)
	}
	if r.answered == 1 {
		if b.congestion.undrained(r, delay, now) {
			b.congestion.undoCuts()
			path.raiseBase(delay)
			delay = 0
		}
		q.queue = delay
		if now-path.firstHeard < newPathAge {
			return max(delay, time.Duration(repair.Queue)*time.Millisecond)
		}
	}
	return delay
}

// plausible limits how fast the round trip seems to grow in an ad hoc network. Repairs are plain packets there, so one
// that answers another member's NACK passes for a late answer to this host's, and would inflate the timeout.
func (b *reorderBuffer) plausible(roundTrip time.Duration, path *repairPath) time.Duration {
	if !b.agent.service.AdHoc || !path.rtt.Measured() {
		return roundTrip
	}
	return min(roundTrip, 2*max(path.latest, minTimeout))
}

// noteGone takes a Gone for an answer. If it is the only kind of answer, nothing else shows the round trip.
func (b *reorderBuffer) noteGone(gone wire.Range) {
	var roundTrip time.Duration
	if r := b.requests.inFlight[gone.First]; r != nil {
		roundTrip = min(b.agent.now()-r.sentAt, maxGuessedRTT)
	}
	b.requests.answeredAt, b.requests.unanswered = b.agent.now(), 0
	b.retry.attempts = 0
	b.congestion.gone(roundTrip)
}

// dropGivenUp takes the packets that have been given up out of flight.
func (b *reorderBuffer) dropGivenUp() {
	q := &b.requests
	for i := range q.sent.Len() {
		q.removeAll(*q.sent.At(i), b.skipTo)
	}
}

// requestDeadline returns when the oldest request times out, or false if there is none. Unless a later request has
// overtaken it, each answer restarts its timer (RFC 6298, section 5.3).
func (b *reorderBuffer) requestDeadline() (time.Duration, bool) {
	q := &b.requests
	r := q.oldest()
	switch {
	case r == nil:
		return 0, false
	case r.open && b.missing() == 0: // Silence is the usual answer.
		return r.sentAt + max(b.timeout(), 2*maxBackoff), true
	case r.sentAt < q.overtaken:
		return r.sentAt + b.timeout(), true
	}
	start := max(r.sentAt, q.answeredAt, q.probedAt)
	if q.answeredAt == 0 {
		start = max(start, q.turnAt)
	}
	if last := b.agent.lastAnswer; last.askedAt < r.sentAt { // Its answer may be next in the same queue.
		start = max(start, last.at)
	}
	return start + b.timeout(), true
}

// expireRequests handles the requests that have timed out. Their packets are lost, and may be asked for again. But if
// the path has been silent for longer than random loss explains, they may only be late, so a single one probes it.
func (b *reorderBuffer) expireRequests() {
	q, now := &b.requests, b.agent.now()
	for {
		if deadline, waiting := b.requestDeadline(); !waiting || now < deadline {
			break
		}
		r := q.oldest()
		if b.missing() > 0 && r.answered == 0 && r.try == q.try && (q.try%2 == 0 || !b.previousRouterIsDead()) {
			q.try = nextTry(q.try)
		}
		last, found := b.lastMissing(r)
		silent := q.answeredAt <= r.sentAt && r.answered == 0 && found
		if silent {
			q.unanswered++
		}
		if silent && (len(b.congestion.paths) == 0 || q.unanswered > b.congestion.live.longestSilence()) {
			b.probe(r, last)
		} else {
			b.expire(r)
		}
	}
	if len(q.inFlight) == 0 {
		b.retry.attempts = 0
	}
}

func (b *reorderBuffer) expire(r *request) {
	q := &b.requests
	q.firstLost = cmp.Or(q.firstLost, r)
	q.removeAll(r, r.end())
	q.cursor = wire.Earlier(q.cursor, r.ranges[0].First)
	if r.answered > 0 && !r.open && r.probe == nil && r.sentAt >= q.declinedAt {
		b.congestion.finished(r, b.agent.now())
	}
}

// lastMissing returns the last of a request's packets that is in flight and known to exist.
func (b *reorderBuffer) lastMissing(r *request) (wire.Sequence, bool) {
	for _, asked := range slices.Backward(r.ranges) {
		for n := asked.End - 1; !n.Before(asked.First); n-- {
			if n.Before(b.end) && b.requests.inFlight[n] == r {
				return n, true
			}
		}
	}
	return 0, false
}

// probe asks again for a request's last packet, like TCP's tail loss probe (RFC 8985).
func (b *reorderBuffer) probe(r *request, sequence wire.Sequence) {
	r.probe = &sequence
	r.open = false
	r.try = b.requests.try
	b.requests.probedAt = b.agent.now()
	b.requests.probed = true
	b.retry.attempts = min(b.retry.attempts, math.MaxUint8-1) + 1
	b.sendNACK(wire.NACK{Ranges: []wire.Range{{First: sequence, End: sequence + 1}}, Limit: 1})
}
