package agent

// This file measures how much room the live packets leave at the bottleneck, from the spacing of repairs that were sent
// back to back (packet pairs). The queuing delay tells the same, but only after a queue has formed.

import (
	"math"
	"time"
)

const (
	// repairOverhead is about how many bytes longer a repair is on a link than the live packet.
	repairOverhead = 130
	// usableRoom is the part of the room that repairs may take. A path that is filled to the brim drains no queue.
	usableRoom = 0.75
)

// A packetPair is the closest that two repairs have arrived. Other packets can only come between them, so if it is
// wrong, it overstates the room.
type packetPair struct {
	spacing time.Duration // 0 until it is known
	bytes   int           // of the second packet
}

// add takes the latest packet of an answer. Only a short answer of one responder travels as single packets, back to back.
func (p *packetPair) add(r *request, bytes int, now time.Duration) {
	if r.answered < 2 || r.packets > minBurst || r.scattered || r.timestamp == 0 {
		return
	}
	spacing := max((now-r.firstAnswer)/time.Duration(r.answered-1), time.Microsecond)
	if p.spacing == 0 || spacing < p.spacing {
		*p = packetPair{spacing, bytes}
	}
}

// room returns how many repairs a second fit beside live packets of the given rate.
func (p *packetPair) room(liveRate float64) float64 {
	if p.spacing == 0 {
		return math.Inf(1)
	}
	liveWeight := float64(p.bytes) / float64(p.bytes+repairOverhead)
	return usableRoom * (1/p.spacing.Seconds() - liveRate*liveWeight)
}
