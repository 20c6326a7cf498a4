package agent

// This file estimates how long one repair takes at the bottleneck. A packet pair shows that best, but on a slow path the
// pair alone is a long queue. There the first repair is timed against the short message that precedes it.

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/internal/packet/multicast"
)

const (
	// slowPacketTime is assumed of a bottleneck that has not been measured. It is 1,280 bytes at 256 kbit/s.
	slowPacketTime = 40 * time.Millisecond
	slowByteTime   = slowPacketTime / 1280
	// maxPairTime is the longest that two repairs sent back to back may hold the bottleneck.
	maxPairTime = 30 * time.Millisecond
	// maxTailLead is how much faster than a Tail a repair may be. Beyond that, the Tail has met a queue and shows nothing.
	maxTailLead = 500 * time.Microsecond
)

// measureBottleneck sets packetTime by a first answer. A lone packet shows only that it took less than a round trip.
func (c *congestionControl) measureBottleneck(r *request, repair multicast.Repair, roundTrip, now time.Duration) {
	c.packetTime, c.paired = min(roundTrip, slowPacketTime), r.answered > 1
	if c.paired {
		c.packetTime, c.timed = max(now-r.firstAnswer, time.Microsecond), true
	} else if bound, found := c.tail.packetTime(repair, now); found {
		c.packetTime, c.timed = bound, true
	}
}

// arrived takes any packet of the stream, and the time since the one before. It cannot have spent longer than that at the
// bottleneck, which exposes a path that only jitter has made seem slow.
func (c *congestionControl) arrived(bytes int, spacing time.Duration) {
	c.live.bytes = max(bytes, c.live.bytes-c.live.bytes/8)
	if c.timed && c.pairTooSlow() {
		bound := spacing * time.Duration(c.live.bytes+repairOverhead) / time.Duration(bytes)
		c.packetTime = min(c.packetTime, max(bound, time.Microsecond))
	}
}

// longestPacketTime returns the longest that a repair is likely to take, or 0 before the stream's rate is known. The path
// is taken to be no slower than the host's streams, nor than slowByteTime.
func (c *congestionControl) longestPacketTime() time.Duration {
	if c.live.hostRate == 0 {
		return 0
	}
	longest := min(timeFor(1, c.live.hostRate), time.Duration(c.live.bytes+repairOverhead)*slowByteTime)
	if c.timed {
		return min(longest, c.packetTime)
	}
	return longest
}

// pairTooSlow reports whether repairs must travel singly. If the first answer has measured nothing, a pair has to.
func (c *congestionControl) pairTooSlow() bool {
	return (c.rate == 0 || c.timed) && 2*c.longestPacketTime() > maxPairTime
}

// sureRoom returns the rate that fits beside the live packets, even if each of them takes a whole packetTime.
func (c *congestionControl) sureRoom() float64 { return 1/c.packetTime.Seconds() - c.live.hostRate }

// A tailDelay is the one-way delay of a Tail. A repair from the same responder takes longer by about its transmission time
// on all the links between, which is an upper bound of the bottleneck's.
type tailDelay struct {
	responder netip.Addr
	delay     uint32 // in microseconds, with the offset between the two clocks
}

// packetTime returns that bound, or false if the repair cannot be compared with the Tail.
func (t *tailDelay) packetTime(r multicast.Repair, now time.Duration) (time.Duration, bool) {
	longer := time.Duration(int32(uint32(now.Microseconds())-r.Timestamp-t.delay)) * time.Microsecond
	if r.Timestamp == 0 || r.Responder != t.responder || longer < -maxTailLead {
		return 0, false
	}
	bytes := time.Duration(len(r.Packet)) // A Tail is about as long as a repair's overhead.
	return max(longer, time.Microsecond) * (bytes + repairOverhead) / bytes, true
}
