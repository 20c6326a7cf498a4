package history

// This file divides the time of each handoff among its causes. It follows the handoff's slowest stream.

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A Delay is the part of a handoff's time that had one cause at one place.
type Delay struct {
	Verdict
	Time int64 `json:"us"` // in microseconds
}

// A span is an interval during which a handoff waited for one cause.
type span struct {
	from, until time.Duration
	Verdict
}

// A wait is a handoff, from link-up until its slowest stream was restored or the host moved on.
type wait struct {
	*attributor
	measure.Absence
	host      scenario.HostID // the host that moved
	end       time.Duration
	crossings []crossing    // of the packet that restored the stream
	due       time.Duration // when the routes would have delivered that packet, or 0 if they would not
	ready     time.Duration // when the routes for that packet stood, or end if they never did or that is not known
}

// addDelays fills in History.Delays. It needs the losses and the messages.
func (a *attributor) addDelays() {
	a.history.Delays = make([][]Delay, len(a.result.Handoffs))
	var waits []*wait
	byPacket := map[measure.PacketID][]*wait{}
	for host, absences := range a.log.Absences {
		for n := range absences {
			w := a.newWait(scenario.HostID(host), n)
			waits = append(waits, w)
			if w.isRestored() {
				byPacket[w.Slowest.PacketID] = append(byPacket[w.Slowest.PacketID], w)
			}
		}
	}
	resend(a.builder, byPacket, (*wait).follow)
	for _, w := range waits {
		a.history.Delays[w.Handoff] = sumSpans(w.spans(), w.From, w.end, w.elapsed)
	}
}

func (a *attributor) newWait(host scenario.HostID, n int) *wait {
	absences := a.log.Absences[host]
	w := &wait{attributor: a, Absence: absences[n], host: host}
	switch {
	case w.isRestored():
		w.end = w.Slowest.At
	case w.Slowest == nil && w.Until != measure.Forever: // there was nothing to restore
		w.end = w.Until
	case n+1 < len(absences):
		w.end = absences[n+1].From
	case w.Until != measure.Forever:
		w.end = max(w.Until, a.log.Origin+a.Duration)
	default:
		w.end = a.log.Origin + a.Duration
	}
	w.ready = w.end
	if joined, known := w.joinedAt(); known {
		w.ready = min(w.end, joined)
	}
	return w
}

func (w *wait) isRestored() bool { return w.Slowest != nil && w.Slowest.At != measure.Forever }

// elapsed returns the handoff's time from link-down to a moment. Like the restore time, it leaves out the idle time of
// the slowest stream.
func (w *wait) elapsed(at time.Duration) time.Duration {
	if w.Slowest == nil || w.Until == measure.Forever {
		return at - w.From
	}
	stream, until := w.Streams[w.Slowest.Stream], at-w.log.Origin
	if w.isRestored() {
		until = min(until, stream.SendTime(w.Slowest.Sequence))
	}
	return at - w.From - stream.Idle(w.Slowest.PausesFrom-w.log.Origin, until)
}

// joinedAt returns when the slowest stream's tree reached the new cell, if the result has that time.
func (w *wait) joinedAt() (time.Duration, bool) {
	h := w.result.Handoffs[w.Handoff]
	if h.Phases.Joined == nil || len(*h.Streams) != 1 {
		return 0, false
	}
	return w.at(h.Phases.Joined), true
}

// at converts microseconds from link-up to the log's clock.
func (w *wait) at(us *int64) time.Duration { return w.Until + time.Duration(*us)*time.Microsecond }

// follow takes the path of the packet that restored the stream.
func (w *wait) follow(p *modelPacket) {
	receiver := w.Slowest.Host
	t, delivered := w.modelDelivery(receiver, p)
	if !delivered {
		w.crossings = w.likelyCrossings(p)
		if _, known := w.joinedAt(); !known && w.Guaranteed() {
			registered, _ := w.registered() // a repair needs no route
			w.ready = max(w.Until, registered)
		}
		return
	}
	path := w.pathTo(receiver, p)
	w.crossings = w.attributor.crossings(path, receiver, p, t.cell)
	held := w.holdupOn(w.crossings).Delay()
	w.due = t.at + held + held/10 + w.tolerance // the queues are only sampled
	if _, known := w.joinedAt(); known {
		return
	}
	w.ready = w.Until
	if sent := w.log.Packets[p.Stream][p.Sequence].Sent; p.start > sent+w.tolerance { // the source's agent held it
		w.ready = max(w.ready, p.start)
	}
	for _, hop := range path {
		for _, at := range w.writesBetween(hop.Router, p, w.Until, hop.At) {
			w.ready = max(w.ready, at)
		}
	}
}

// likelyCrossings returns the way of a packet that the model does not deliver: a repair, or one that waited in a queue
// until a route stood.
func (w *wait) likelyCrossings(p *modelPacket) []crossing {
	cell := w.cellAt(w.Slowest.Host, w.end)
	if cell == scenario.Nowhere || p.from == scenario.Nowhere {
		return nil
	}
	if w.Guaranteed() { // a repair may come from any router's cache
		return []crossing{{Channel: measure.Channel{Kind: measure.Downlink, ID: int(cell)}}}
	}
	return w.attributor.crossings(w.shortestPath(w.Cells[p.from].Router, w.Cells[cell].Router), w.Slowest.Host, p, cell)
}

// spans lists what the handoff waited for. Where spans overlap, the later one is the more specific.
func (w *wait) spans() []span {
	all := []span{{w.From, w.end, w.absenceAt(w.host, w.From)}}
	if w.Until == measure.Forever {
		return all
	}
	all = append(all, span{max(w.From, w.Until-w.Gap), w.Until, Verdict{RadioGap, all[0].Place}})
	if w.Slowest == nil {
		return all
	}
	router := w.Cells[w.Cell].Router
	source := w.Hosts[w.Streams[w.Slowest.Stream].From].Name
	all = append(all, span{w.Until, w.end, Verdict{NextPacket, source}})
	if w.isRestored() && w.Guaranteed() { // the packet is a repair, or waited behind one
		all = append(all, span{max(w.Until, w.due), w.end, Verdict{Repair, w.Hosts[w.Slowest.Host].Name}})
	}
	all = append(all, span{w.Until, w.ready, Verdict{Signalling, w.Graph.Routers[router]}})
	all = slices.Concat(all, w.messageSpans(), w.registrationSpans(), w.lossSpans(), w.packetQueueSpans())
	for times := range slices.Chunk(w.faults.routers[router], 2) {
		down := span{max(w.Until, times[0]), w.end, Verdict{RouterDown, w.Graph.Routers[router]}}
		if len(times) == 2 {
			down.until = times[1]
		}
		all = append(all, down)
	}
	return all
}

// packetQueueSpans follows the restoring packet backwards through the queues that it entered once the routes stood. An
// earlier queue delays the whole stream, and not the handoff.
func (w *wait) packetQueueSpans() (all []span) {
	left := w.end
	for _, c := range slices.Backward(w.crossings) {
		switch c.Kind {
		case measure.Link:
			left -= w.linkDelay(w.links[topology.Pair(topology.Router(c.ID), c.To)], topology.Router(c.ID), left)
		case measure.Uplink:
			left -= w.radioAt(scenario.CellID(c.ID), left).Up.Delay
		case measure.Downlink:
			left -= w.radioAt(scenario.CellID(c.ID), left).Down.Delay
		}
		passage := w.log.PassageEnding(c.Channel, left)
		if left -= passage.Delay(); left < w.ready-w.tolerance {
			break
		}
		all = append(all, w.queueSpan(holdup{passage, c.Channel}, w.Until, left+passage.Queueing)...)
	}
	return all
}

// queueSpan returns the end of a journey that was spent in queues, unless that is negligible.
func (w *wait) queueSpan(held holdup, from, until time.Duration) []span {
	if held.Queueing <= w.tolerance {
		return nil
	}
	return []span{{max(from, until-held.Queueing), until, held.verdict(w.Scenario)}}
}

// registered returns when the new router received the host's registration for the stream's group, if that is known.
func (w *wait) registered() (time.Duration, bool) {
	group := w.Streams[w.Slowest.Stream].Group.String()
	for _, m := range w.history.Dialogues[w.Handoff] {
		if m.Sent == nil && m.Received != nil && strings.Contains(m.Text, group) {
			return w.at(m.Received), true
		}
	}
	return 0, false
}

// registrationSpans covers the time until the new router had the host's registration, if the stream needed that.
func (w *wait) registrationSpans() (all []span) {
	uplink := measure.Channel{Kind: measure.Uplink, ID: int(w.Cell)}
	until := w.ready
	if at, known := w.registered(); known {
		until = min(until, at)
		all = append(all, span{w.Until, until, Verdict{Registration, uplink.Name(w.Scenario)}})
	}
	held := w.holdupOn([]crossing{{uplink, w.Until}})
	firstTry := w.Until + held.Delay() + w.radioAt(w.Cell, w.Until).Up.Delay + w.tolerance
	if drop, ok := w.log.MessageDrop(w.Identity[w.host].IPv4, w.Until, until); ok && until > firstTry {
		all = append(all, span{w.Until, until, Verdict{Cause(drop.Reason), drop.Channel.Name(w.Scenario)}})
	} else if until > firstTry+held.Delay()/10 && held.Queueing > w.tolerance { // the queues are only sampled
		held = w.holdupOn(challengedRegistration(w.Absence))
	}
	return append(all, w.queueSpan(held, w.Until, min(until, w.Until+held.Queueing))...)
}

// messageSpans covers the routers' messages that waited in queues, and those that were dropped until they were repeated.
func (w *wait) messageSpans() (all []span) {
	messages := w.history.Dialogues[w.Handoff]
	for i, m := range messages {
		from, isRouter := w.routers[m.From]
		if _, toHost := w.hosts[m.To]; !isRouter || toHost || m.From == m.To {
			continue
		}
		sent := w.at(m.Sent)
		if m.Received != nil {
			held := w.holdupOn(w.linksBetween(from, w.routers[m.To], sent))
			all = append(all, w.queueSpan(held, sent, min(w.ready, w.at(m.Received)))...)
		} else if drop, ok := w.log.MessageDrop(w.RouterAddress[from], sent-w.tolerance, sent+w.crossing+w.tolerance); ok {
			until := w.ready
			if again := slices.IndexFunc(messages[i+1:], m.isRepeatedBy); again >= 0 {
				until = min(until, w.at(messages[i+1+again].Sent))
			}
			all = append(all, span{sent, until, Verdict{Cause(drop.Reason), drop.Channel.Name(w.Scenario)}})
		}
	}
	return all
}

func (m Message) isRepeatedBy(later Message) bool {
	kind, _, _ := strings.Cut(m.Text, " ")
	return later.From == m.From && strings.HasPrefix(later.Text, kind)
}

// linksBetween lists the links of the shortest path between two routers, for a message that leaves at a time.
func (a *attributor) linksBetween(from, to topology.Router, at time.Duration) (all []crossing) {
	for hop := a.Paths[from][to]; hop.Next >= 0; from, hop = hop.Next, a.Paths[hop.Next][to] {
		all = append(all, crossing{measure.LinkChannel(from, hop.Next), at})
		at += a.linkDelay(hop.Link, from, at)
	}
	return all
}

// lossSpans covers the packets that would have restored the stream sooner, had they not been lost on their way.
func (w *wait) lossSpans() (all []span) {
	stream := w.Streams[w.Slowest.Stream]
	zero := w.log.Origin // a packet would have arrived at this time plus its send time
	if w.isRestored() {
		zero = w.end - stream.SendTime(w.Slowest.Sequence)
	}
	// If it is not known when the routes stood, any packet of the stay might have been the one.
	routed := w.ready
	if h := w.result.Handoffs[w.Handoff]; routed == w.end && (len(*h.Streams) > 1 || stream.From == w.host) {
		routed = w.Until
	}
	for _, loss := range w.history.Receivers[w.Slowest.Receiver].Losses {
		since := routed
		switch loss.Cause {
		case LinkDown, RouterDown, DeadZone: // a fault or an absent peer also keeps the routes from standing
			since = w.Until
		case NoRoute, CellAhead, LeftGroup, Unexplained:
			continue
		}
		first := max(loss.First, stream.SentBefore(since-zero))
		s := span{zero + stream.SendTime(first), zero + stream.SlotEnd(loss.First+loss.Packets-1), loss.Verdict}
		if ownGap := strings.HasPrefix(loss.Place, w.Hosts[w.host].Name+", "); !ownGap && s.from < min(s.until, w.end) {
			all = append(all, s)
		}
	}
	return all
}

// sumSpans gives each moment between two times to the last span that holds it, and totals the time of each verdict.
func sumSpans(spans []span, from, until time.Duration, elapsed func(time.Duration) time.Duration) []Delay {
	edges := []time.Duration{from, until}
	for _, s := range spans {
		edges = append(edges, min(max(s.from, from), until), min(max(s.until, from), until))
	}
	slices.SortFunc(edges, cmp.Compare)
	delays := []Delay{}
	for i, at := range edges[:len(edges)-1] {
		us := elapsed(edges[i+1]).Microseconds() - elapsed(at).Microseconds()
		if us == 0 {
			continue
		}
		last := len(spans) - 1
		for at < spans[last].from || at >= spans[last].until { // the first span holds every moment
			last--
		}
		n := slices.IndexFunc(delays, func(d Delay) bool { return d.Verdict == spans[last].Verdict })
		if n < 0 {
			n, delays = len(delays), append(delays, Delay{Verdict: spans[last].Verdict})
		}
		delays[n].Time += us
	}
	return delays
}
