package medium

import (
	"cmp"
	"time"

	"github.com/roamtree/roamtree/internal/fifo"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A Channel carries packets in one direction, in order unless some have priority.
type Channel struct {
	randomSource
	quality    topology.Quality
	draws      draws
	lost, full Drop
	deliver    func(Class, []byte)

	ingress time.Duration
	framing int
	local   bool // it lies within one ad hoc node; see LocalCell

	prioritises bool
	priority    fifo.Queue[time.Duration] // as departures, for the packets with priority

	departures fifo.Queue[time.Duration] // when each queued packet will have been transmitted
	inFlight   fifo.Queue[delayedPacket]
	arrival    *timers.Timer // fires when the first packet in flight is due
	entered    time.Duration // when the most recently delivered packet was sent
	firstBit   time.Duration // when its first bit arrived
	spare      [][]byte      // buffers for reuse
}

type delayedPacket struct {
	entered, departure, due time.Duration
	class                   Class
	packet                  []byte
}

// Link creates one direction of a link. The name seeds its random numbers. The packet that deliver receives is valid
// only during the call.
func (m *Medium) Link(id measure.Channel, name string, quality topology.Quality, deliver func(Class, []byte)) *Channel {
	c := m.channel(id, "link "+name, quality, LinkLoss, LinkQueueFull, deliver)
	c.ingress = m.config.Ingress
	c.framing = m.config.Framing
	return c
}

func (m *Medium) channel(id measure.Channel, purpose string, quality topology.Quality, lost, full Drop, deliver func(Class, []byte)) *Channel {
	c := &Channel{randomSource: randomSource{medium: m, id: id, purpose: purpose}, quality: quality, lost: lost, full: full, deliver: deliver}
	c.draws.begin(&c.randomSource, quality)
	c.arrival = timers.New(m.config.Timers, c.deliverNext)
	return c
}

// Send takes a packet that entered the channel at the given time, which may be in the past.
func (c *Channel) Send(at time.Duration, class Class, packet []byte) {
	// Delay and loss are drawn for every packet, so that a full queue does not shift the draws of later packets.
	delay := c.delay(class)
	if c.loses(class, packet) {
		return
	}
	departure, fits := c.depart(at, class, packet)
	if !fits {
		c.drop(class, c.full, packet)
		return
	}
	f := delayedPacket{at, departure, departure + delay + c.ingress, class, packet}
	if inOrder := c.injectFaults(f); !inOrder {
		return
	}
	if f.due == at && c.inFlight.Len() == 0 {
		c.entered, c.firstBit = at, c.medium.config.Timers.Now()
		c.deliver(class, packet)
		return
	}
	c.enqueue(f)
}

// loses decides whether a packet is lost, and drops it if so.
func (c *Channel) loses(class Class, packet []byte) bool {
	lost := c.draws.loss != nil && c.draws.loss.isLost(class, lossOf(c.quality))
	if lost {
		c.drop(class, c.lost, packet)
	}
	return lost
}

func (c *Channel) queueLength() int { return cmp.Or(c.quality.Queue, topology.DefaultQueue) }

func (c *Channel) delay(class Class) time.Duration {
	jitter := c.quality.Jitter
	if !c.medium.started || c.draws.jitter == nil {
		return c.quality.Delay
	}
	return c.quality.Delay - jitter + time.Duration(c.draws.jitter.stream(class).Int64N(int64(2*jitter+1)))
}

// depart queues a packet, and returns when its last bit will have been sent. It returns false if the queue is full.
func (c *Channel) depart(at time.Duration, class Class, packet []byte) (time.Duration, bool) {
	if !c.medium.started || c.quality.Rate == 0 {
		return at, true
	}
	idleAt := max(drain(&c.departures, at), drain(&c.priority, at))
	passage := measure.Passage{At: at, Queueing: idleAt - at, Transmission: c.transmissionTime(packet)}
	if c.hasPriority(class, packet) {
		return c.departFirst(at, passage.Transmission)
	}
	if c.departures.Len() >= c.queueLength() {
		return 0, false
	}
	c.medium.config.Log.Pass(c.id, passage)
	c.departures.Push(at + passage.Delay())
	return at + passage.Delay(), true
}

// drain removes the departures that are past, and returns when the rest will be.
func drain(departures *fifo.Queue[time.Duration], now time.Duration) time.Duration {
	for departures.Len() > 0 && *departures.At(0) <= now {
		departures.Pop()
	}
	if n := departures.Len(); n > 0 {
		return *departures.At(n - 1)
	}
	return now
}

// transmissionTime returns the time from a packet's first bit to its last.
func (c *Channel) transmissionTime(packet []byte) time.Duration {
	if !c.medium.started || c.quality.Rate == 0 {
		return 0
	}
	return time.Duration(float64(8*(len(packet)+c.framing)) / c.quality.Rate * float64(time.Second))
}

// enqueue puts a copy of a packet in flight.
func (c *Channel) enqueue(f delayedPacket) {
	f.packet = append(c.buffer(), f.packet...)
	c.medium.inFlight[f.class]++
	index := c.insert(f)
	if index == 0 {
		timers.Reset(c.arrival, f.due)
	}
	c.medium.longestTransit = max(c.medium.longestTransit, c.inFlight.At(index).due-f.entered)
}

func (c *Channel) deliverNext() {
	f := c.inFlight.Pop()
	if c.inFlight.Len() > 0 {
		timers.Reset(c.arrival, c.inFlight.At(0).due)
	}
	c.medium.inFlight[f.class]--
	c.entered, c.firstBit = f.entered, c.medium.config.Timers.Now()-c.transmissionTime(f.packet)
	c.medium.config.Due(f.due)
	c.deliver(f.class, f.packet)
	c.spare = append(c.spare, f.packet[:0])
}

// buffer returns a spare buffer, if there is one. Reuse avoids garbage collections, which would delay a lab's packets.
func (c *Channel) buffer() (b []byte) {
	if n := len(c.spare); n > 0 {
		b = c.spare[n-1]
		c.spare = c.spare[:n-1]
	}
	return b
}
