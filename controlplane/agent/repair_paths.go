package agent

// Repairs come from several responders: the access router, routers further upstream, and the source. This file measures
// the round-trip time and the queuing delay of the path from each.

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/rtt"
	"github.com/roamtree/roamtree/internal/packet/multicast"
)

const (
	// minTimeout is the least retransmission timeout, and the one before any measurement. It can be far below the 1 s
	// of RFC 6298, because a timeout that is too early costs only one packet.
	minTimeout = 40 * time.Millisecond

	// newPathAge is how long a path's base delay is in doubt, so that the queue which others report counts too.
	newPathAge = 2 * time.Second

	maxPaths = 8
	// pathLifetime is how long a responder is remembered after it has fallen silent and others have answered.
	pathLifetime = 10 * time.Second
	// activeResponderTime is for how much of that time its round trip sets the pace.
	activeResponderTime = 3 * time.Second

	// A base delay is the least delay of the last one to two such periods. Without timestamps, several responders may
	// pass for one, so the period is shorter.
	basePeriod          = 10 * time.Second
	unstampedBasePeriod = time.Second
)

type repairPaths []repairPath

type repairPath struct {
	responder  netip.Addr // invalid for repairs that arrive as plain packets
	firstHeard time.Duration
	heardAt    time.Duration
	rtt        rtt.Estimator
	latest     time.Duration // the last sample, which follows a queue more closely than the average does
	bound      time.Duration // an upper bound of the round trip, until there is a sample

	base, previousBase time.Duration // the least delays of this period and the last (RFC 6817, section 2.4.2)
	periodEnd          time.Duration
}

// rtt returns the latest round-trip time of the slowest responder, since any of them may answer the next NACK. It
// leaves out one that has stopped answering, or a single late answer would slow the rate's growth for a pathLifetime.
func (ps repairPaths) rtt() (longest time.Duration) {
	var newest time.Duration
	for i := range ps {
		newest = max(newest, ps[i].heardAt)
	}
	for i := range ps {
		if newest-ps[i].heardAt <= activeResponderTime {
			longest = max(longest, ps[i].latest)
		}
	}
	return longest
}

func (ps repairPaths) timeout() time.Duration {
	longest := minTimeout
	for i := range ps {
		longest = max(longest, ps[i].rtt.Timeout(), ps[i].bound*5/4)
	}
	return longest
}

// from returns the path from a responder that has just been heard. The result is valid until the next call.
func (ps *repairPaths) from(responder netip.Addr, now time.Duration) *repairPath {
	*ps = slices.DeleteFunc(*ps, func(p repairPath) bool { return p.responder != responder && now-p.heardAt > pathLifetime })
	i := slices.IndexFunc(*ps, func(p repairPath) bool { return p.responder == responder })
	if i < 0 {
		*ps = append((*ps)[max(len(*ps)-maxPaths+1, 0):], repairPath{responder: responder, firstHeard: now})
		i = len(*ps) - 1
	}
	(*ps)[i].heardAt = now
	return &(*ps)[i]
}

// queuingDelay returns how much longer a repair took than the fastest one on this path. It uses the one-way delay, in
// which the offset between the two clocks cancels out, or the round trip if the repair has no timestamp.
func (p *repairPath) queuingDelay(r multicast.Repair, roundTrip, now time.Duration) time.Duration {
	delay, period := roundTrip, unstampedBasePeriod
	if r.Timestamp != 0 {
		aboveBase := int32(uint32((now - p.base).Microseconds()) - r.Timestamp) // The timestamp wraps round.
		delay, period = p.base+time.Duration(aboveBase)*time.Microsecond, basePeriod
	}
	if now >= p.periodEnd {
		p.previousBase = p.base
		if p.periodEnd == 0 || now >= p.periodEnd+period {
			p.previousBase = delay
		}
		p.base = delay
		p.periodEnd = now + period
	}
	p.base = min(p.base, delay)
	return delay - min(p.base, p.previousBase)
}

// raiseBase makes a queuing delay a part of the base delay.
func (p *repairPath) raiseBase(by time.Duration) {
	p.base = min(p.base, p.previousBase) + by
	p.previousBase = p.base
}
