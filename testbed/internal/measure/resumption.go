package measure

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A resumption tracks when a stream reaches one receiver again, after a handoff of that receiver or of the source.
type resumption struct {
	handoff  *handoff
	stream   *stream
	receiver *receiver
	cell     scenario.CellID // where the receiver was at link-up
	first    int64           // the lowest sequence number that ends the interruption
	stay     seqRange        // the packets that were sent while the host was in its new cell
	movedOn  bool            // the receiver has left that cell, so no packet can restore its service there

	at           time.Duration // when service was restored; never if the host moved on or the receiver left first
	left         time.Duration // when the receiver left the group, if that was during the stay and it was still waiting
	by           int64         // the packet that restored it
	interruption time.Duration // the longest time between two deliveries, less the stream's idle time
	resumed      bool          // the interruption is over, perhaps only after a later move
	routed       time.Duration // when its routes stood, if the stream was idle then; otherwise 0
}

// beginResumptions starts to wait for each stream that the host receives or sends, and that has begun.
func (h *handoff) beginResumptions(hosts []host) {
	host := &hosts[h.host]
	begin := func(list *[]*resumption, rc *receiver, first int64) {
		if rc.isMember() && rc.stream.begins <= max(h.linkDown, h.linkUp) {
			res := &resumption{
				handoff: h, stream: rc.stream, receiver: rc, cell: hosts[rc.host].cell,
				first: first, stay: seqRange{rc.stream.sent, unbounded}, at: never,
			}
			*list = append(*list, res)
			rc.resumptions = append(rc.resumptions, res)
		}
	}
	for _, rc := range host.receivers {
		begin(&h.asReceiver, rc, 0)
	}
	for _, st := range host.sends {
		for _, rc := range st.receivers {
			begin(&h.asSource, rc, st.sent) // packets that are still in flight from the old cell do not count
		}
	}
}

// endStay is called when the host moves on.
func (h *handoff) endStay(hosts []host, now time.Duration) {
	h.stayEnd = now
	if h.linkUp == never {
		h.beginResumptions(hosts)
	}
	for _, res := range slices.Concat(h.asReceiver, h.asSource) {
		res.stay.end = min(res.stay.end, res.stream.sent)
	}
	for _, res := range h.asReceiver {
		res.movedOn = true
	}
}

// updateResumptions is called for each new packet at a receiver.
func (rc *receiver) updateResumptions(n int64, now time.Duration) {
	if len(rc.resumptions) > 0 {
		waited := rc.waitedFor(n, now)
		rc.resumptions = slices.DeleteFunc(rc.resumptions, func(res *resumption) bool {
			res.interruption = max(res.interruption, waited)
			if res.handoff.overlapsAt(rc) {
				return false
			}
			res.resumed = n >= res.first
			if res.resumed && n < res.stay.end && !res.movedOn && res.at == never {
				res.at, res.by = now, n
			}
			return res.resumed
		})
	}
	rc.lastDelivery = now
}

// cancelResumptions is called when the receiver leaves its group, which ends its part in a stay.
func (rc *receiver) cancelResumptions(now time.Duration) {
	for _, res := range rc.resumptions {
		res.interruption = max(res.interruption, now-rc.lastDelivery-rc.stream.idle(rc.lastDelivery, now))
		res.resumed = true
		if res.stay.end == unbounded {
			res.stay.end, res.left = res.stream.sent, now
		}
	}
	rc.resumptions = nil
}

// awaited returns those of some resumptions that had something to restore. A stream that sent nothing during the stay
// had not. A receiver that left its group is excused only if another resumption took longer than it had waited, so that
// no time is reported that is known to be too short.
func (h *handoff) awaited(resumptions ...[]*resumption) []*resumption {
	if h.cell == scenario.Nowhere {
		return nil
	}
	all, latest := slices.Concat(resumptions...), never
	for _, res := range all {
		latest = max(latest, res.restoredAt())
	}
	return slices.DeleteFunc(all, func(res *resumption) bool {
		silent := res.sentInStay() == 0 && (h.linkUp != never || res.stream.isIdleAt(h.stayEnd))
		return res.at == never && (silent || res.left != 0 && res.left-res.stream.idle(h.linkUp, res.left) <= latest)
	})
}

// timed returns the resumptions that count towards the handoff's times.
func (h *handoff) timed() []*resumption {
	return slices.DeleteFunc(h.awaited(h.asReceiver, h.asSource), (*resumption).isHiddenByIdleTime)
}

func (res *resumption) sentInStay() int64 {
	return res.stay.intersect(seqRange{0, res.stream.sent}).size()
}

// sourceSettledAt returns when every receiver had a packet from a source's new cell, or else when the stay ended. It
// returns never if the source sent nothing from there.
func (h *handoff) sourceSettledAt() time.Duration {
	var times []time.Duration
	for _, res := range h.awaited(h.asSource) {
		times = append(times, res.at)
	}
	if h.linkUp != never && slices.Contains(times, never) {
		return h.stayEnd
	}
	return lastOf(times)
}

// slowest returns the longest restore time and interruption of some resumptions. Each is nil if there are none, or if
// one of them never happened.
func (h *handoff) slowest(all []*resumption) (restore, interruption *int64) {
	var restored, interruptions []time.Duration
	for _, res := range all {
		restored = append(restored, res.restoredAt())
		if res.resumed {
			interruptions = append(interruptions, res.interruption)
		} else {
			interruptions = append(interruptions, never)
		}
	}
	return microsecondsSince(h.linkUp, lastOf(restored)), microsecondsSince(0, lastOf(interruptions))
}

// lastRestoration describes the resumption that decides the handoff's restore time. It returns nil if there is none.
func (h *handoff) lastRestoration(indexOf map[*receiver]int) *Restoration {
	all := h.timed()
	if len(all) == 0 {
		return nil
	}
	orForever := func(at time.Duration) time.Duration {
		if at == never {
			return Forever
		}
		return at
	}
	res := slices.MaxFunc(all, func(a, b *resumption) int {
		return cmp.Or(cmp.Compare(orForever(a.restoredAt()), orForever(b.restoredAt())), cmp.Compare(indexOf[a.receiver], indexOf[b.receiver]))
	})
	return &Restoration{PacketID{res.stream.id, res.by}, res.receiver.host, indexOf[res.receiver], orForever(res.at), res.pausesFrom()}
}

// addStreams fills in the figures of each stream, and those of the whole handoff that follow from them.
func (h *handoff) addStreams(s *scenario.Scenario, result *Handoff) {
	lost := map[*stream]int64{}
	for _, o := range h.outages {
		lost[o.receiver.stream] += o.receiver.lost(o.seqRange)
	}
	all := h.timed()
	awaited := map[*stream][]*resumption{}
	for _, res := range all {
		awaited[res.stream] = append(awaited[res.stream], res)
		lost[res.stream] += 0 // the host may have joined between the cells
	}
	streams := []HandoffStream{}
	for _, st := range slices.SortedFunc(maps.Keys(lost), func(a, b *stream) int { return cmp.Compare(a.id, b.id) }) {
		one := HandoffStream{Source: s.Hosts[st.From].Name, Group: st.Group, Lost: lost[st]}
		one.Restore, one.Interruption = h.slowest(awaited[st])
		streams = append(streams, one)
		result.Lost += one.Lost
	}
	result.Streams = &streams
	result.Restore, result.Interruption = h.slowest(all)
	result.Unrestored = len(all) > 0 && result.Restore == nil
}

// IsUnrestored reports whether a handoff had service to restore, and never did. For a result that an older release
// stored, that is judged by the handoff's losses.
func IsUnrestored(h Handoff) bool {
	return h.Unrestored || h.Streams == nil && h.Restore == nil && h.To != "" && h.Lost > 0
}

// Never ranks a time that never came above all others.
var Never = math.Inf(1)

// RestoreTimes returns the restore time of each handoff that had service to restore, in microseconds and in ascending
// order. The unrestored ones come last, as Never.
func RestoreTimes(handoffs []Handoff) (times []float64, unrestored int) {
	times = rank(handoffs, func(h Handoff) *int64 { return h.Restore })
	restored, _ := slices.BinarySearch(times, Never)
	return times, len(times) - restored
}

// Interruptions is like RestoreTimes, for the interruptions. A result that an older release stored has none.
func Interruptions(handoffs []Handoff) []float64 {
	if len(handoffs) == 0 || handoffs[0].Streams == nil {
		return nil
	}
	return rank(handoffs, func(h Handoff) *int64 { return h.Interruption })
}

func rank(handoffs []Handoff, timeOf func(Handoff) *int64) (times []float64) {
	for _, h := range handoffs {
		if us := timeOf(h); us != nil {
			times = append(times, float64(*us))
		} else if IsUnrestored(h) {
			times = append(times, Never)
		}
	}
	slices.Sort(times)
	return times
}
