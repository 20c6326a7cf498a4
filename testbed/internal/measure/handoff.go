package measure

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// never is the time of an event that has not happened.
const never time.Duration = -1

// A handoff tracks one move of a host. Service is restored when both of these hold:
//
//   - if the host is a receiver, it has received a new packet of each stream in the new cell;
//   - if the host is a source, every receiver of its streams has received a packet that was sent from the new cell.
type handoff struct {
	Handoff
	phaseTimes
	host                 scenario.HostID
	cell                 scenario.CellID // the new cell
	linkDown, linkUp     time.Duration
	lastMove             time.Duration // linkDown, or when the host came out of a dead zone
	oldCellLost          time.Duration // linkDown, or the end of an overlap; Forever until that
	stayEnd              time.Duration // when the host moved on, or Forever
	treeWait             *treeWait     // begins at link-up
	asReceiver, asSource []*resumption
	outages              []*outage
}

// An outage is the range of packets between the last that a receiver got before a handoff and the first that it got
// afterwards. A receiver's outages never overlap, so no lost packet is counted in two handoffs.
type outage struct {
	seqRange
	handoff  *handoff
	receiver *receiver
	minEnd   int64 // the lowest sequence number whose arrival ends the outage
}

// LinkDown records that a host has left its cell for another. Unlike the other methods, it takes the scenario's time.
//
// A stay in a dead zone counts as one handoff. The move into the zone begins it, and the move out sets its new cell.
func (r *Recorder) LinkDown(id scenario.HostID, from, to scenario.CellID, at time.Duration) {
	if !r.isMeasuring() {
		return
	}
	host := &r.hosts[id]
	host.moveTo(to, r.Origin+at)
	if h := host.handoff; h != nil && h.cell == scenario.Nowhere {
		h.cell, h.lastMove = to, r.Origin+at
		h.To, h.ToCell = r.scenario.Place(to)
		return
	}
	if host.handoff != nil {
		host.handoff.endStay(r.hosts, r.Origin+at)
	}
	h := &handoff{
		Handoff:    Handoff{Host: r.scenario.Hosts[id].Name, At: Seconds(at)},
		phaseTimes: newPhaseTimes(r.Origin),
		host:       id, cell: to, linkDown: r.Origin + at, linkUp: never, stayEnd: Forever,
		lastMove: r.Origin + at, oldCellLost: r.Origin + at,
	}
	h.From, h.FromCell = r.scenario.Place(from)
	h.To, h.ToCell = r.scenario.Place(to)
	host.handoff = h
	host.justArrived = false
	r.handoffs = append(r.handoffs, h)
	for _, rc := range host.receivers {
		h.beginOutage(rc, 0)
	}
	for _, st := range host.sends {
		for _, rc := range st.receivers {
			h.beginOutage(rc, st.sent) // packets that are still in flight from the old cell do not end it
		}
	}
}

func (h *host) moveTo(cell scenario.CellID, now time.Duration) {
	h.cell = cell
	h.cancelTreeWaits(now, func(*treeWait) bool { return true })
	for _, st := range h.sends {
		st.moveTo(cell)
	}
}

// beginOutage starts to count a member's losses against this handoff, and closes the member's previous outage.
func (h *handoff) beginOutage(rc *receiver, minEnd int64) {
	if !rc.isMember() {
		return
	}
	first := rc.next()
	if previous := rc.outage; previous != nil {
		previous.end = min(previous.end, rc.stream.sent)
		first = max(first, previous.end)
	}
	rc.outage = &outage{seqRange: seqRange{first, unbounded}, handoff: h, receiver: rc, minEnd: max(first, minEnd)}
	rc.inOutage = true
	h.outages = append(h.outages, rc.outage)
}

// LinkUp records that a host has entered its new cell.
func (r *Recorder) LinkUp(id scenario.HostID, now time.Duration) {
	host := &r.hosts[id]
	h := host.handoff
	if h == nil {
		return
	}
	h.linkUp = now
	host.justArrived = h.firstDelivered == never && h.oldCellLost != Forever
	h.treeWait = r.beginTreeWait(id, now, func(*stream) bool { return true })
	h.beginResumptions(r.hosts)
}

// recordDelivery is called for each new packet at a host. It reports whether the packet is the first since the link-up of
// the host's latest handoff.
func (h *host) recordDelivery(st *stream, now time.Duration) (first bool) {
	if !h.justArrived {
		return false
	}
	h.justArrived = false
	h.handoff.firstDelivered = now
	h.handoff.firstStream = st
	return true
}

// updateHandoffs is called for each new packet at a receiver, before it counts as received. It may end the outage and
// complete resumptions.
func (rc *receiver) updateHandoffs(n int64, now time.Duration) {
	if o := rc.outage; rc.inOutage && n >= o.minEnd && !o.handoff.overlapsAt(rc) {
		rc.inOutage = false
		if o.end == unbounded {
			o.end = n
		}
	}
	rc.updateResumptions(n, now)
}

// stopWaiting is called when the receiver leaves its group. Handoffs stop waiting for it. Its outage ends,
// so that packets lost after a later join are not counted against the handoff.
func (rc *receiver) stopWaiting(now time.Duration) {
	if o := rc.outage; o != nil {
		o.end = min(o.end, rc.stream.sent)
	}
	rc.cancelResumptions(now)
	rc.join = nil
}

func (h *handoff) result(s *scenario.Scenario, routes RouteLog) Handoff {
	result := h.Handoff
	result.Phases = h.phases(routes)
	h.addStreams(s, &result)
	return result
}

// lastOf returns the latest of some times. It returns never if there are none, or if any of them is never.
func lastOf(times []time.Duration) time.Duration {
	if len(times) == 0 || slices.Contains(times, never) {
		return never
	}
	return slices.Max(times)
}
