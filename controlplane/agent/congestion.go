package agent

// This file has the congestion control of repair. The receiver drives it: it paces its NACKs, and routers send only what
// they are asked for.
//
// Repairs must yield to live packets, which share their queues and never slow down. So the rate follows the queuing
// delay, as in LEDBAT (RFC 6817). Jitter passes for such delay, and random loss is what repair is for. Neither may stop a
// repair, so the rate has a floor, below which only a long queue or a full one takes it.

import (
	"cmp"
	"math"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/internal/packet/multicast"
)

const (
	// targetDelay is the queue above which the rate is cut.
	targetDelay = 8 * time.Millisecond
	// probeDelay is the queue that one round trip's growth of the rate may add, if the path has no room for it.
	probeDelay = 12 * time.Millisecond
	// minPlateau is how long a delay must stay the same before it is taken for a part of the path.
	minPlateau = 500 * time.Millisecond

	// A path is overloaded if its queue is overloadFactor times what jitter explains. A few answers may not show all of
	// that jitter, so half of the round trip is added, up to maxUnseenJitter. That shrinks as the answers add up.
	overloadFactor  = 3
	maxUnseenJitter = 100 * time.Millisecond
	// maxQueue is overload whatever the jitter, because a queue that grows between rare answers passes for jitter too.
	maxQueue = 500 * time.Millisecond

	// nackInterval is the usual time between NACKs on a long path.
	nackInterval = 20 * time.Millisecond
	// maxNACKInterval lets the lowest rate notice soon that a queue has drained.
	maxNACKInterval = time.Second

	// These are the limits of the rate, in packets a second. The highest does not overflow the program's socket.
	minRate = float64(time.Second / maxNACKInterval)
	maxRate = float64(softstate.Burst * time.Second / time.Millisecond)
	// floorShare of the live packets' rate fits a path that they fill to 70%, even with the headers that repairs add.
	floorShare = 0.2
	// In one round trip the rate gains at most maxGrowth of the bottleneck's, or is multiplied by at most cutFactor.
	maxGrowth = 1.0 / 16
	cutFactor = 0.6

	maxFirstWindow = 64
	// goneSpeed is how many times faster than the stream a receiver may work through packets that are gone.
	goneSpeed = 4

	// A queue that was full before the first repair adds no delay that can be seen. But it admits only about one packet
	// of each burst. So a NACK asks for minBurst packets if the path is fast enough, or loses more than lossyShare of
	// the live packets. It is overloaded if bursts lose maxBurstLoss more than those do.
	minBurst         = 4
	lossyShare       = 0.1
	maxBurstLoss     = 0.35
	burstLossSamples = 8
)

// A congestionControl decides when a receiver may send a NACK for a stream, and for how many packets.
//
// Its rates are in packets a second, and are those of the whole path. The stream gets only its share of them, so that
// many streams and hosts together behave like one.
type congestionControl struct {
	paths repairPaths
	live  liveTraffic

	rate         float64       // 0 until the first answer
	paired       bool          // two packets of one answer have shown packetTime
	timed        bool          // packetTime has been measured, by such a pair or against a Tail
	stamped      bool          // the last answer carried its responder's timestamp
	local        bool          // it came from the access router's cache
	upstreamRate float64       // the rate at the last answer that did not
	sharers      uint8         // the hosts that are catching up on the same path, by the routers' count
	packetTime   time.Duration // an upper estimate of the time that one packet takes at the bottleneck
	burstLoss    float64       // the smoothed share of an answer that is lost
	outrun       int           // the least first window; see gone
	pair         packetPair
	tail         tailDelay
	delay        delayFilter
	plateau      plateau

	nextNACK time.Duration // the earliest time of the next NACK
	cutAt    time.Duration // when the rate was last cut
}

// A plateau is a time in which the queuing delay has stayed at one level.
type plateau struct {
	since, delay time.Duration
	rate         float64 // the rate when it began
}

// share returns the stream's part of the path. A host divides its own part among the streams that need repair, in
// proportion to their live packets.
func (c *congestionControl) share() float64 {
	share := 1 / float64(max(c.sharers, 1))
	if c.live.rate > 0 && c.live.rivalRate > 0 {
		share *= c.live.rate / (c.live.rate + c.live.rivalRate)
	}
	return share
}

// capacity returns a lower estimate of the bottleneck's rate. It probably carries at least half of the repairs.
func (c *congestionControl) capacity() float64 {
	return max(c.live.hostRate+c.rate/2, 1/c.packetTime.Seconds())
}

// floor returns the rate that catches up slowly, and also makes up for the stream's new losses. The first part shrinks
// to a half where there is no room for it, as when small packets make repairs much longer than live ones.
func (c *congestionControl) floor() float64 {
	usual := floorShare * c.live.hostRate
	catchUp := min(max(c.pair.room(c.live.hostRate), usual/2), usual)
	return catchUp + c.live.loss()*min(c.live.triesPerAnswer(), 4)*c.live.rate/c.share()
}

// safeRate returns the part of the bottleneck's rate that repairs may take without probing for it.
func (c *congestionControl) safeRate() float64 { return floorShare / c.packetTime.Seconds() }

// ownRate returns the rate at which the stream may ask for packets.
func (c *congestionControl) ownRate() float64 {
	rate := c.rate
	if c.cutAt == 0 { // The stream may have become faster since the last repair.
		rate = max(rate, c.floor())
	}
	return min(max(rate*c.share(), minRate), maxRate)
}

// firstWindow returns the packets to ask for on an unknown path. They queue for half of probeDelay at most, because the
// path is at least as fast as the stream.
func (c *congestionControl) firstWindow() int {
	least := 2
	if c.pairTooSlow() {
		least = 1
	}
	return min(max(int(c.live.rate*probeDelay.Seconds()/2), least, c.outrun), maxFirstWindow)
}

// window returns how many packets may be in flight, if a lost one stays in flight for the given time.
func (c *congestionControl) window(timeout time.Duration) int {
	if c.rate == 0 {
		return c.firstWindow()
	}
	return int(c.ownRate()*timeout.Seconds()) + 1
}

// burst returns how many packets the next NACK may ask for.
func (c *congestionControl) burst() int {
	if c.rate == 0 {
		return c.firstWindow()
	}
	least := min(int(c.share()*c.capacity()*probeDelay.Seconds()), minBurst)
	switch {
	case c.live.loss() > lossyShare:
		least = minBurst
	case !c.paired || c.pairTooSlow():
		least = c.firstWindow()
	case c.pair.due() && c.rate >= c.pair.room(c.live.hostRate):
		least = max(least, 2)
	}
	return max(int(c.ownRate()*min(nackInterval, c.paths.rtt()/2).Seconds()), least, 1)
}

// interval returns the time that some packets take at the stream's rate.
func (c *congestionControl) interval(packets int) time.Duration {
	return min(timeFor(packets, c.ownRate()), maxNACKInterval)
}

func timeFor(packets int, rate float64) time.Duration {
	return time.Duration(float64(packets) / rate * float64(time.Second))
}

func (c *congestionControl) sent(packets int, now time.Duration) {
	c.pair.age++
	if c.rate > 0 {
		c.nextNACK = now + c.interval(packets)
	}
}

// target allows for jitter only on a path of the stream's own. On any other, most jitter is the queue of the others.
func (c *congestionControl) target() time.Duration {
	return targetDelay + time.Duration(2*c.share()*float64(c.delay.jitter))
}

// filterLength returns how many answers must meet a queue before it is told from jitter.
func (c *congestionControl) filterLength() int {
	if c.target() > 2*targetDelay {
		return longFilter
	}
	return shortFilter
}

// overloaded reports whether the path has a full queue, or one that jitter does not explain.
func (c *congestionControl) overloaded() bool {
	unseen := min(max(c.paths.rtt()-c.delay.last(), 0)/2, maxUnseenJitter)
	limit := overloadFactor*c.delay.allowance() + unseen*longFilter/time.Duration(max(c.delay.samples, longFilter))
	return c.live.saturated() || c.losesBursts() || c.delay.standing(longFilter) > limit || c.delay.last() > overloadFactor*limit || c.exceedsMaxQueue()
}

// exceedsMaxQueue trusts only a timestamp. The delay of a plain packet includes its wait for an ad hoc node's pacer.
func (c *congestionControl) exceedsMaxQueue() bool { return c.stamped && c.delay.last() > maxQueue }

// losesBursts compares the loss of repairs with that of live packets. Those cross two radios at most, and a repair from
// the source's agent depends on three.
func (c *congestionControl) losesBursts() bool {
	return 1-c.burstLoss < (1-maxBurstLoss)*math.Pow(1-c.live.loss(), 3.0/2)
}

// setSharers keeps the stream's rate when other hosts fall silent, because it has not been shown that they left room.
func (c *congestionControl) setSharers(sharers uint8) {
	if sharers = max(sharers, 1); sharers < c.sharers {
		c.rate *= float64(sharers) / float64(c.sharers)
	}
	c.sharers = sharers
}

// answered takes the queuing delay that one of a request's packets met. The first packet shows the standing queue, and
// the last one shows how long the bottleneck took for all of them.
func (c *congestionControl) answered(r *request, repair multicast.Repair, delay, now time.Duration) {
	c.pair.add(r, len(repair.Packet), now)
	if r.answered == 1 {
		c.delay.add(delay)
		c.stamped = r.timestamp != 0
	}
	switch {
	case c.rate == 0 || !c.paired && r.answered == 2 && !r.scattered && !c.overloaded():
		c.start(r, repair, now)
	case r.answered == r.packets && r.packets > 1:
		spacing := (delay - c.delay.last()) / time.Duration(r.packets-1)
		if c.delay.last() <= c.target() { // Packets that share a message arrive together, but late.
			spacing = max(spacing, delay/time.Duration(r.packets))
		}
		c.packetTime = max(c.packetTime-c.packetTime/8, spacing, time.Microsecond)
	case r.packets == 1: // It crossed the bottleneck within its round trip.
		c.packetTime = min(c.packetTime, max(now-r.sentAt, time.Microsecond))
	}
}

// finished adjusts the rate after a request that has been answered, or has timed out after a part of the answer. It
// grows only if it held the request back (RFC 7661).
func (c *congestionControl) finished(r *request, now time.Duration) {
	c.burstLoss += (1 - float64(r.answered)/float64(r.packets) - c.burstLoss) / burstLossSamples
	switch queue := c.delay.standing(c.filterLength()); {
	case c.exceedsMaxQueue(): // Such a round trip is too long to wait for between two cuts.
		c.rate, c.cutAt = max(c.rate/3, minRate), now
	case c.overloaded():
		c.cut(r, c.rate/3, now)
	case c.rate < c.floor():
		c.rate = min(2*c.ownRate()/c.share(), c.floor())
	case queue > c.target():
		c.cut(r, max(c.rate*min(cutFactor, float64(c.target()+targetDelay)/float64(queue)), c.floor()), now)
	case r.limited && r.sentAt >= c.cutAt:
		c.grow(r)
	}
	if c.live.samples == 0 {
		c.leaveRoom()
	}
	if c.pairTooSlow() {
		c.rate = min(c.rate, max(usableRoom*c.sureRoom(), c.floor()))
	}
	c.rate = min(c.rate, max(c.pair.room(c.live.hostRate), c.floor()))
}

// leaveRoom keeps the stream's part of the path free until its live packets have reached the new cell. Repairs would
// otherwise take all of it, and need several round trips to give it back.
func (c *congestionControl) leaveRoom() {
	c.rate = min(c.rate, max(c.sureRoom(), c.floor()))
}

// resume starts afresh after a pause, because what an earlier repair found free may be taken (RFC 7661), and the source
// may have moved to another path.
func (c *congestionControl) resume() {
	if c.rate > 0 && c.live.hostRate > 0 {
		c.paired, c.pair = false, packetPair{}
		c.rate = min(c.rate, c.floor())
	}
}

// start sets the rate to one first window in each round trip, but to floorShare of the bottleneck's at most.
func (c *congestionControl) start(r *request, repair multicast.Repair, now time.Duration) {
	roundTrip := cmp.Or(c.paths.rtt(), maxBackoff)
	c.measureBottleneck(r, repair, roundTrip, now)
	safe := c.safeRate()
	c.rate = max(min(float64(r.packets)/roundTrip.Seconds()/c.share(), safe), c.floor())
	if r.probe == nil { // The window's own queue drains first.
		c.nextNACK = now + time.Duration(float64(c.interval(r.packets))*min(c.rate/safe, 1))
	}
}

// grow applies a request's part of one round trip's growth, which at most doubles the rate. A slow stream's round trip lasts
// until its next NACK.
func (c *congestionControl) grow(r *request) {
	idle := 1 - float64(c.delay.last())/float64(c.target())
	if idle <= 0 {
		return
	}
	interval := c.interval(r.packets)
	round := max(c.paths.rtt(), interval)
	growth := c.capacity() * min(float64(probeDelay)/float64(round), maxGrowth)
	surelyFree := min(c.safeRate(), c.sureRoom()/2)
	growth = min(max(growth, surelyFree-c.rate), c.rate)
	c.rate = min(c.rate+idle*growth*float64(interval)/float64(round), maxRate/c.share())
}

// cut lowers the rate, at most once in a round trip.
func (c *congestionControl) cut(r *request, rate float64, now time.Duration) {
	if r.sentAt >= c.cutAt {
		c.rate = max(rate, minRate)
		c.cutAt = now
	}
}

// gone takes a Gone for an answer. It speeds up, or a receiver that is slower than the stream would only ever ask for
// packets that have just left the cache.
func (c *congestionControl) gone(roundTrip time.Duration) {
	c.outrun = min(2*c.firstWindow(), int(goneSpeed*c.live.rate*max(c.paths.timeout(), roundTrip).Seconds()))
	c.rate = max(c.rate, 2*min(c.rate, c.live.hostRate))
	if !c.overloaded() { // The packets that the last interval was for have not loaded the path.
		c.nextNACK = 0
	}
}

// undrained takes the queuing delay of a request's first packet, and reports whether it has stayed the same although the
// rate has fallen to a half or as far as it will. Such a delay is no queue, but a longer path than the base delay's. One just below
// the target counts too, because it all but stops the rate from growing.
func (c *congestionControl) undrained(r *request, delay, now time.Duration) bool {
	p := &c.plateau
	if delay <= c.target()*3/4 || (delay-p.delay).Abs() > c.target()/2 {
		*p = plateau{now, delay, c.rate}
		return false
	}
	hasRoom := !c.overloaded() && c.live.hostRate*c.packetTime.Seconds() < 0.5
	atFloor := hasRoom && r.rate <= 1.1*c.floor() // The floor may have sunk a little since the request.
	return now-p.since >= minPlateau && (r.rate <= max(p.rate/2, minRate) || atFloor)
}

// undoCuts restores the rate after a delay that was no queue, and forgets that delay.
func (c *congestionControl) undoCuts() {
	c.rate = max(min(c.plateau.rate, c.sureRoom()), c.rate)
	c.nextNACK = 0
	c.delay, c.plateau = delayFilter{}, plateau{}
}
