package measure

import (
	"math"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A receiver is one host's account of one stream.
type receiver struct {
	host   scenario.HostID
	stream *stream
	member spans // the packets that were sent while it was one
	got    spans
	probed bool

	delivered, duplicates, reordered, filtered, hops int64
	latency                                          Durations

	outage *outage    // of the latest handoff at either end
	awaits []*arrival // the moved source's packets that it has yet to get
}

func (rc *receiver) isMember() bool { return rc.member.end() == open }

// receive reports whether the packet is new.
func (rc *receiver) receive(stamp Stamp, hops int, now time.Duration) bool {
	n := stamp.Sequence
	if rc.got.has(n) {
		rc.duplicates++
		if rc.outage != nil {
			rc.outage.handoff.Duplicates++
		}
		return false
	}
	if rc.member.has(n) { // and not one that was on its way when the host joined
		rc.delivered++
		rc.hops += int64(hops)
		rc.latency.Add(now - stamp.Sent)
		if n < rc.got.end() {
			rc.reordered++
		}
	}
	rc.got = rc.got.with(n)
	rc.recover(n, now)
	return true
}

// missed counts the packets of a span that the host expected and never got.
func (rc *receiver) missed(within span) (n int64) {
	within.end = min(within.end, rc.stream.sent)
	for _, member := range rc.member {
		expected := member.within(within)
		n += expected.size() - rc.got.count(expected)
	}
	return n
}

func (rc *receiver) result(s *scenario.Scenario) Receiver {
	all := span{0, rc.stream.sent}
	r := Receiver{
		Host: s.Hosts[rc.host].Name, Source: s.Hosts[rc.stream.From].Name, Group: rc.stream.Group,
		Expected: rc.member.count(all), Delivered: rc.delivered, Lost: rc.missed(all),
		Duplicates: rc.duplicates, Reordered: rc.reordered, Filtered: rc.filtered, Latency: rc.latency.Spread(),
	}
	if rc.delivered > 0 {
		r.MeanHops = new(math.Round(1000*float64(rc.hops)/float64(rc.delivered)) / 1000)
	}
	return r
}
