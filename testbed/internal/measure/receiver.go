package measure

import (
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A receiver tracks one stream at one host. A packet that arrives in order reads nothing that the receiver points to,
// because with thousands of receivers each such read would miss the CPU's cache.
type receiver struct {
	stream       *stream
	received     arrivalSet
	memberSince  int64         // the first packet of the current membership, or unbounded if the host has left
	inOutage     bool          // the outage may still be waiting for the packet that ends it
	probed       bool          // a probe of the stream has arrived
	join         *join         // the latest join, until its first packet arrives
	resumptions  []*resumption // of the handoffs that still wait for this receiver
	lastDelivery time.Duration // when the last new packet arrived, or else when the membership or the run began

	host      scenario.HostID
	delivered int64
	hops      hopCount // summed over the delivered packets
	latency   Durations

	duplicates, reordered, filtered int64
	expected                        seqSet     // the packets that were sent while the host was a member
	reachable                       seqSet     // in an ad hoc network, the expected packets that had a path to the host when they were sent
	reception                       *Reception // nil unless the run has a Log
	outage                          *outage    // the outage of the latest handoff of the host or of the source

	// These explain losses under a guarantee, and are in order of time.
	abandonments  []abandonment
	interruptions []interruption
}

func (rc *receiver) isMember() bool { return rc.memberSince != unbounded }

func (rc *receiver) expects(n int64) bool { return n >= rc.memberSince || rc.expected.has(n) }

// receive counts a packet, and reports whether it is new rather than a duplicate.
func (rc *receiver) receive(header PayloadHeader, hops hopCount, now time.Duration) (isNew bool) {
	n := header.Sequence
	if rc.received.has(n) {
		rc.duplicates++
		if rc.outage != nil {
			rc.outage.handoff.Duplicates++
		}
		return false
	}
	if rc.expects(n) { // a packet that was already in flight when the host joined does not count
		rc.delivered++
		rc.hops.actual += hops.actual
		rc.hops.shortest += hops.shortest
		rc.latency.Add(now - header.Sent)
		if n < rc.received.end() {
			rc.reordered++
		}
	}
	rc.updateHandoffs(n, now)
	rc.received.add(n)
	rc.join.recordDelivery(now)
	rc.join = nil
	return true
}

// lost counts the packets of a range that the host expected and did not receive.
func (rc *receiver) lost(within seqRange) (n int64) {
	within.end = min(within.end, rc.stream.sent)
	for _, membership := range rc.expected {
		expected := membership.intersect(within)
		n += expected.size() - rc.received.count(expected)
	}
	return n
}

func (rc *receiver) result(s *scenario.Scenario) Receiver {
	all := seqRange{0, rc.stream.sent}
	result := Receiver{
		Host: s.Hosts[rc.host].Name, Source: s.Hosts[rc.stream.From].Name, Group: rc.stream.Group,
		Expected: rc.expected.count(all), Delivered: rc.delivered, Lost: rc.lost(all),
		Duplicates: rc.duplicates, Reordered: rc.reordered, Filtered: rc.filtered, Latency: rc.latency.Spread(),
		MeanHops: ratio(rc.hops.actual, rc.delivered), Stretch: ratio(rc.hops.actual, rc.hops.shortest),
	}
	if s.Guaranteed() && result.Lost > 0 {
		losses := rc.explainLosses(s)
		result.LostByCause = losses.count()
	}
	if s.AdHoc != nil {
		result.Reachable, result.ReachableDelivered = rc.countReachable()
	}
	return result
}
