package measure

// This file follows the packets that members lack: which may still arrive, and why the others did not.

import (
	"math"
	"net/netip"
	"slices"
	"sort"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A Flow identifies a stream at one of its members.
type Flow struct {
	Stream int
	Member scenario.HostID
}

// An abandonment is an agent's report that it gave packets up. An agent delivers in order, so they are the first that
// are missing from the range, which reaches from the last delivery to the last packet sent before the report.
type abandonment struct {
	seqRange
	packets int64
	cause   LossCause
}

// An interruption is an event that explains the gap that begins at first, unless an agent reports another cause. If no
// packet ever ends the gap, it explains only the packets before end, so that it cannot hide a failure to recover.
type interruption struct {
	seqRange
	cause LossCause
}

// A causedLoss is a range of packets that a receiver lost for one cause.
type causedLoss struct {
	seqRange
	cause LossCause
}

// statesCauses reports whether the result will state the causes of losses.
func (r *Recorder) statesCauses() bool { return r.isMeasuring() && r.scenario.Guaranteed() }

// next returns the first packet after the last that the member received, within its latest membership.
func (rc *receiver) next() int64 {
	return max(rc.received.end(), rc.expected[len(rc.expected)-1].first)
}

// lacksTail reports whether the host is a member, and lacks the stream's latest packet.
func (rc *receiver) lacksTail() bool { return rc.isMember() && rc.next() < rc.stream.sent }

// hasGivenUpTail reports whether agents have given up all the packets after the last that the member received.
func (rc *receiver) hasGivenUpTail() bool {
	next := rc.next()
	return len(rc.abandonments)+len(rc.stream.overruns) > 0 &&
		!slices.ContainsFunc(rc.reportedLosses(), func(l causedLoss) bool { return l.cause == Unexplained && l.end > next })
}

// Outstanding lists the flows whose member lacks the last packets of the stream, unless they have been given up.
func (r *Recorder) Outstanding() (flows []Flow) {
	if !r.isMeasuring() {
		return nil
	}
	for _, st := range r.streams {
		for _, rc := range st.receivers {
			if rc.lacksTail() && !rc.hasGivenUpTail() {
				flows = append(flows, Flow{st.id, rc.host})
			}
		}
	}
	return flows
}

// IsJoining reports whether a member joined after the stream began, and has received none of it since. A guarantee
// without acknowledgements does not cover it yet.
func (r *Recorder) IsJoining(f Flow) bool {
	rc := r.hosts[f.Member].receivers[f.Stream]
	first := rc.expected[len(rc.expected)-1].first
	return !r.scenario.Acknowledged() && first > 0 && rc.received.end() <= first
}

// FlowsOf lists the flows that a host receives or sends, and whose member lacks the stream's latest packet.
func (r *Recorder) FlowsOf(id scenario.HostID) (flows []Flow) {
	add := func(rc *receiver) {
		if rc.lacksTail() {
			flows = append(flows, Flow{rc.stream.id, rc.host})
		}
	}
	for _, rc := range r.hosts[id].receivers {
		add(rc)
	}
	for _, st := range r.hosts[id].sends {
		for _, rc := range st.receivers {
			add(rc)
		}
	}
	return flows
}

// FindFlow returns the flow from a source to a member of a group, if it is measured.
func (r *Recorder) FindFlow(source scenario.HostID, group netip.Addr, member scenario.HostID) (Flow, bool) {
	for _, st := range r.hosts[source].sends {
		if st.Group == group {
			return Flow{st.id, member}, r.hosts[member].receivers[st.id] != nil
		}
	}
	return Flow{}, false
}

// Overrun records that a source's agent dropped a payload because its send buffer was full.
func (r *Recorder) Overrun(payload []byte) {
	header, ok := ParsePayloadHeader(payload)
	if !ok || header.Probe || header.Stream >= len(r.streams) || !r.statesCauses() {
		return
	}
	if st := r.streams[header.Stream]; header.Sequence < st.sent && !st.overruns.has(header.Sequence) {
		st.overruns = st.overruns.with(header.Sequence)
	}
}

// Abandoned records that a member's agent has given up the next packets that it was waiting for.
func (r *Recorder) Abandoned(f Flow, packets int, cause LossCause) {
	if rc := r.hosts[f.Member].receivers[f.Stream]; r.statesCauses() {
		rc.abandonments = append(rc.abandonments, abandonment{seqRange{rc.next(), rc.stream.sent}, int64(packets), cause})
	}
}

// Interrupted records an event that may cost a member the packets after the last that it has received.
func (r *Recorder) Interrupted(f Flow, cause LossCause) {
	rc := r.hosts[f.Member].receivers[f.Stream]
	r.interrupt(rc, seqRange{rc.next(), rc.stream.sent + r.sentPerTimeout(rc.stream)}, cause)
}

func (r *Recorder) interrupt(rc *receiver, packets seqRange, cause LossCause) {
	if r.statesCauses() {
		rc.interruptions = append(rc.interruptions, interruption{packets, cause})
	}
}

// sentPerTimeout returns how many packets a stream sends within the repair timeout, from its next one.
func (r *Recorder) sentPerTimeout(st *stream) int64 {
	timeout := r.scenario.RepairTimeout()
	if st.IsSteady() {
		return int64(math.Ceil(st.Rate * timeout.Seconds()))
	}
	return st.SentBefore(st.SendTime(st.sent)+timeout) - st.sent
}

// noteJoin is called when a membership has begun. Only acknowledged delivery covers the packets that precede the first
// to arrive.
func (r *Recorder) noteJoin(rc *receiver) {
	if !r.scenario.Acknowledged() {
		r.Interrupted(Flow{rc.stream.id, rc.host}, Joining)
	}
}

// Start is called at time 0. A member that no probe has reached is still joining.
func (r *Recorder) Start() {
	for _, st := range r.streams {
		st.origin = r.Origin
		st.begins = r.Origin + max(0, st.Start-st.Interval())
		for _, rc := range st.receivers {
			rc.lastDelivery = st.begins
			if !rc.probed {
				r.noteJoin(rc)
			}
		}
	}
}

// noteLeave is called before a membership ends. The latest packets may still have been on their way.
func (r *Recorder) noteLeave(rc *receiver, now time.Duration) {
	if !rc.lacksTail() {
		return
	}
	st := rc.stream
	recent := st.SentBefore(now - r.Origin - r.scenario.RepairTimeout())
	if st.IsSteady() {
		recent = st.sent - r.sentPerTimeout(st)
	}
	r.interrupt(rc, seqRange{max(rc.next(), recent), st.sent}, LeftGroup)
}

// causedLosses lists the packets that a receiver lost, in order.
type causedLosses []causedLoss

// search returns the index of the first loss that contains n or lies above it.
func (all *causedLosses) search(n int64) int {
	return sort.Search(len(*all), func(i int) bool { return (*all)[i].end > n })
}

// explain gives a cause to the first packets of a range that have none yet, up to a limit.
func (all *causedLosses) explain(within seqRange, limit int64, cause LossCause) {
	for i := all.search(within.first); i < len(*all) && (*all)[i].first < within.end && limit > 0; i++ {
		loss := (*all)[i]
		part := within.intersect(loss.seqRange)
		if loss.cause != Unexplained || part.size() == 0 {
			continue
		}
		part.end = part.first + min(part.size(), limit)
		limit -= part.size()
		parts := []causedLoss{{seqRange{loss.first, part.first}, Unexplained}, {part, cause}, {seqRange{part.end, loss.end}, Unexplained}}
		*all = slices.Replace(*all, i, i+1, slices.DeleteFunc(parts, func(l causedLoss) bool { return l.size() == 0 })...)
	}
}

// reportedLosses returns the receiver's losses with the causes that agents reported.
func (rc *receiver) reportedLosses() (all causedLosses) {
	for _, membership := range rc.expected {
		for _, gap := range rc.received.gaps(membership.intersect(seqRange{0, rc.stream.sent})) {
			all = append(all, causedLoss{seqRange{gap[0], gap[1]}, Unexplained})
		}
	}
	for _, packets := range rc.stream.overruns {
		all.explain(packets, unbounded, Overrun)
	}
	for _, a := range rc.abandonments {
		all.explain(a.seqRange, a.packets, a.cause)
	}
	return all
}

// explainLosses returns the receiver's losses with their causes. What agents reported comes first, and then what the
// testbed observed, from the latest event backwards.
func (rc *receiver) explainLosses(s *scenario.Scenario) causedLosses {
	all := rc.reportedLosses()
	if len(all) == 0 {
		return nil
	}
	everything := seqRange{0, rc.stream.sent}
	if s.Hosts[rc.host].Kind == scenario.Wired {
		all.explain(everything, unbounded, WiredMember)
	}
	if s.AdHoc != nil {
		for _, gap := range rc.reachable.gaps(everything) {
			all.explain(seqRange{gap[0], gap[1]}, unbounded, Unreachable)
		}
	}
	for _, i := range slices.Backward(rc.interruptions) {
		all.explain(rc.gapOf(i), unbounded, i.cause)
	}
	if s.Hosts[rc.stream.From].Kind == scenario.Wired {
		all.explain(everything, unbounded, WiredSource)
	}
	return all
}

// gapOf returns the packets that an interruption explains. They lie within one membership. A leave explains its
// packets even if a few of them arrive after the next join.
func (rc *receiver) gapOf(i interruption) seqRange {
	m := rc.expected.search(i.first)
	if m == len(rc.expected) || i.first < rc.expected[m].first {
		return seqRange{}
	}
	if resumed := rc.received.firstFrom(i.first); resumed < rc.expected[m].end && i.cause != LeftGroup {
		return seqRange{i.first, resumed}
	}
	return i.intersect(rc.expected[m])
}

func (all *causedLosses) count() (causes LossCauses) {
	for _, loss := range *all {
		*causes.field(loss.cause).packets += loss.size()
	}
	return causes
}
