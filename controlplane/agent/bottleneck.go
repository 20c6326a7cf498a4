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
	usableRoom = 2.0 / 3
	// A stall or a change of route can part two packets too. So a new pair is asked for after pairInterval requests, and
	// a measurement that no pair has confirmed for pairLifetime requests no longer counts.
	pairInterval, pairLifetime = 4, 12
)

// A packetPair is the closest that two repairs have arrived.
type packetPair struct {
	spacing time.Duration // 0 until it is known
	bytes   int           // of the second packet
	age     int           // the requests since the last pair
}

func (p *packetPair) due() bool { return p.age >= pairInterval && p.age <= pairLifetime }

// add takes the latest packet of an answer. Only a short answer of one responder travels as single packets, back to back.
func (p *packetPair) add(r *request, bytes int, now time.Duration) {
	if r.answered < 2 || r.packets > minBurst || r.scattered || r.timestamp == 0 {
		return
	}
	spacing := max((now-r.firstAnswer)/time.Duration(r.answered-1), time.Microsecond)
	if p.spacing == 0 || spacing < p.spacing {
		p.spacing, p.bytes = spacing, bytes
	}
	p.age = 0
}

// room returns how many repairs a second fit beside live packets of the given rate.
func (p *packetPair) room(liveRate float64) float64 {
	if p.spacing == 0 || p.age > pairLifetime {
		return math.Inf(1)
	}
	liveWeight := float64(p.bytes) / float64(p.bytes+repairOverhead)
	return usableRoom * (1/p.spacing.Seconds() - liveRate*liveWeight)
}
