package medium

// This file lets the half-duplex radios of an ad hoc network contend for the air, by the distributed coordination
// function of IEEE 802.11 without RTS and CTS. A radio senses, disturbs and reaches exactly the nodes in its range.

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/roamtree/roamtree/internal/fifo"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// These are the values of 802.11a.
const (
	slotTime = 9 * time.Microsecond
	sifs     = 16 * time.Microsecond
	difs     = sifs + 2*slotTime
	preamble = 20 * time.Microsecond

	minWindow, maxWindow = 16, 1024 // CWmin + 1 and CWmax + 1
	maxAttempts          = 7        // dot11ShortRetryLimit

	macOverhead = 36 // in bytes: the MAC header, LLC and SNAP, and the FCS
	ackSize     = 14
)

// A contender is one node's access to the air.
type contender struct {
	network *AdHoc
	node    int
	random  *rand.Rand // draws the backoffs and the forwarding jitter

	priority, ordinary fifo.Queue[frame]
	serving            *fifo.Queue[frame] // the queue whose first frame has been on the air, until that is finished
	attempts           int                // how often it has been
	hold               *timers.Timer      // runs while the first frame of each queue waits out its forwarding jitter

	waiting   bool          // it has a backoff to count down
	since     time.Duration // when it drew that; in a lab, the timers may lag behind this
	slots     int           // what was left of it at countFrom
	countFrom time.Duration // when the air had been idle for a DIFS
	backoff   *timers.Timer // runs while the air is idle

	carriers int    // the transmissions that it senses now, including its own
	sensed   uint64 // how many it has sensed so far

	isUnicast bool          // of its transmission
	audience  []hearer      // the nodes that were in range when it began
	onAir     *timers.Timer // fires at its end
}

// A hearer is a node in range of a transmission.
type hearer struct {
	*contender
	addressed bool
	wasIdle   bool   // it sensed nothing else when the transmission began
	sensedAt  uint64 // its count of transmissions at that time
}

// collided reports whether any other transmission in the hearer's range has overlapped with this one.
func (h hearer) collided() bool { return !h.wasIdle || h.sensed != h.sensedAt }

func (a *AdHoc) newContender(node int) *contender {
	config := &a.medium.config
	c := &contender{network: a, node: node, random: config.Rand("backoff of " + a.Names[node])}
	c.backoff, c.onAir = timers.New(config.Timers, c.transmit), timers.New(config.Timers, c.endTransmission)
	c.hold = timers.New(config.Timers, func() { c.serveNext(c.now()) })
	return c
}

func (c *contender) now() time.Duration { return c.network.medium.config.Timers.Now() }

func (c *contender) send(class Class, packet []byte) {
	a := c.network
	if !a.medium.started {
		a.deliver(c.node, class, packet)
		return
	}
	out := a.radios[c.node].out
	f := out.newFrame(max(c.now(), out.entered), class, packet) // in a lab, the timers may lag behind the clock
	queue := &c.ordinary
	if f.via.hasPriority(f.class, f.packet) {
		queue = &c.priority
	}
	if queue.Len() >= f.via.queueLength() {
		f.overflow()
		return
	}
	f.jitter = c.forwardingJitter(&f)
	queue.Push(f)
	if !c.waiting && !c.onAir.Running() {
		c.serveNext(f.entered)
	}
}

// forwardingJitter draws how long a broadcast is held back, as in RFC 5148. A backoff is much shorter than a frame, so
// hidden nodes that react to the same packet would otherwise collide every time.
func (c *contender) forwardingJitter(f *frame) time.Duration {
	a := c.network
	if a.ForwardingJitter == 0 || a.addressee(c.node, f.class, f.packet).IsGlobalUnicast() {
		return 0
	}
	return time.Duration(c.random.Float64() * a.ForwardingJitter * float64(a.airtime(len(f.packet), false)))
}

// nextQueue returns the queue to serve at a time. If no frame is ready, it returns nil and the time when one will be.
func (c *contender) nextQueue(at time.Duration) (*fifo.Queue[frame], time.Duration) {
	if c.serving != nil {
		return c.serving, at
	}
	earliest := measure.Forever
	for _, queue := range []*fifo.Queue[frame]{&c.priority, &c.ordinary} {
		if queue.Len() > 0 {
			if earliest = min(earliest, queue.At(0).entered+queue.At(0).jitter); earliest <= at {
				return queue, at
			}
		}
	}
	return nil, earliest
}

// serveNext contends for the air as soon as a frame is ready.
func (c *contender) serveNext(at time.Duration) {
	c.hold.Stop()
	if queue, ready := c.nextQueue(at); queue != nil {
		c.contend(at)
	} else if ready != measure.Forever {
		timers.Reset(c.hold, ready)
	}
}

// contend draws a backoff. Even a frame that finds the air idle has one, since the neighbours of a node would otherwise
// all relay its broadcast at the same instant.
func (c *contender) contend(at time.Duration) {
	c.waiting, c.since, c.slots = true, at, c.random.IntN(min(minWindow<<c.attempts, maxWindow))
	c.resume(at)
}

func (c *contender) resume(at time.Duration) {
	if c.waiting && c.carriers == 0 && !c.backoff.Running() {
		c.countFrom = at + difs
		timers.Reset(c.backoff, c.countFrom+time.Duration(c.slots)*slotTime)
	}
}

// senseCarrier freezes the backoff. Sensing takes a slot, so a backoff that ends sooner leads to a collision.
func (c *contender) senseCarrier(now time.Duration) {
	c.carriers++
	c.sensed++
	if c.backoff.Running() && c.backoff.Left() >= slotTime {
		c.backoff.Stop()
		c.slots -= int(max(0, now-c.countFrom) / slotTime)
	}
}

func (c *contender) loseCarrier(now time.Duration) {
	c.carriers--
	c.resume(now)
}

func (c *contender) transmit() {
	now := c.now()
	c.serving, _ = c.nextQueue(max(now, c.since))
	a, f := c.network, c.serving.At(0)
	to := a.addressee(c.node, f.class, f.packet)
	c.waiting, c.isUnicast, c.audience = false, to.IsGlobalUnicast(), c.audience[:0]
	c.attempts++
	c.senseCarrier(now)
	for _, node := range a.Near(c.node) {
		other := a.contenders[node]
		other.senseCarrier(now)
		c.audience = append(c.audience, hearer{other, !c.isUnicast || to == a.Addresses[node], other.carriers == 1, other.sensed})
	}
	timers.Reset(c.onAir, now+a.airtime(len(f.packet), c.isUnicast))
}

// airtime includes the acknowledgement of a unicast frame, which is never lost by itself.
func (a *AdHoc) airtime(packetSize int, isUnicast bool) time.Duration {
	fixed, bytes := preamble, macOverhead+packetSize
	if isUnicast {
		fixed, bytes = fixed+sifs+preamble, bytes+ackSize
	}
	return fixed + time.Duration(float64(8*bytes)/a.Quality.Rate*float64(time.Second))
}

// endTransmission repeats a unicast frame that did not arrive, with twice the window. A broadcast has one attempt.
func (c *contender) endTransmission() {
	now := c.now()
	isLast := !c.isUnicast || c.attempts == maxAttempts
	f := *c.serving.At(0)
	receivers := c.receivers(&f, isLast)
	isFinished := isLast || len(receivers) > 0
	if isFinished {
		c.serving.Pop()
		c.serving, c.attempts = nil, 0
	}
	for _, h := range c.audience {
		h.loseCarrier(now)
	}
	c.loseCarrier(now)
	c.serveNext(now)
	if isFinished {
		c.network.deliverFrame(&f, receivers)
	}
}

func (a *AdHoc) deliverFrame(f *frame, receivers []int) {
	m, now := a.medium, a.medium.config.Timers.Now()
	m.longestTransit = max(m.longestTransit, now-f.entered+a.Quality.Delay)
	m.config.Due(now)
	for _, node := range receivers {
		a.receive(node, f.packet)
	}
	f.release()
}

// receivers returns the nodes that have got a frame. At the others, the frame's last attempt counts as a drop.
func (c *contender) receivers(f *frame, isLast bool) (nodes []int) {
	a := c.network
	inRange := a.Near(c.node)
	for _, h := range c.audience {
		if !h.addressed || !slices.Contains(inRange, h.node) { // it may have crashed meanwhile
			continue
		}
		r, reason := &a.radios[h.node], RadioCollision
		if a.Quality.Loss > 0 && r.isLost(f.class, lossOf(a.Quality)) {
			reason = RadioLoss
		} else if !h.collided() {
			nodes = append(nodes, h.node)
			continue
		}
		if isLast {
			r.drop(f.class, reason, f.packet)
		}
	}
	return nodes
}
