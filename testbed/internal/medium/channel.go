package medium

import (
	"time"

	"github.com/roamtree/roamtree/testbed/internal/topology"
)

// queueLimit is how many packets may wait for a channel with a rate.
const queueLimit = 1000

// A Channel carries packets one way, in order.
type Channel struct {
	dice
	quality    topology.Quality
	lost, full Drop
	deliver    func(Class, []byte)

	departures []time.Duration // of the packets that wait for the rate
	flying     []flight
	spare      [][]byte
}

type flight struct {
	due    time.Duration
	class  Class
	packet []byte
}

// Link makes one direction of a link. Its name seeds its chances. A delivered
// packet is valid only during the call.
func (m *Medium) Link(name string, quality topology.Quality, deliver func(Class, []byte)) *Channel {
	return &Channel{dice: dice{medium: m, purpose: "link " + name}, quality: quality, lost: LinkLoss, full: LinkQueueFull, deliver: deliver}
}

// Send takes a packet that entered the channel at the given time, which may have passed.
func (c *Channel) Send(at time.Duration, class Class, packet []byte) {
	// Both are drawn for every packet, so that a full queue shifts no later chance.
	delay, lost := c.delay(class), c.lose(class, c.quality.Loss, c.lost)
	if lost {
		return
	}
	departure, fits := c.depart(at, len(packet))
	switch due := departure + delay; {
	case !fits:
		c.medium.drops[c.full]++
	case due == at && len(c.flying) == 0:
		c.deliver(class, packet)
	default:
		c.launch(flight{due, class, append(c.buffer(), packet...)})
	}
}

func (c *Channel) delay(class Class) time.Duration {
	jitter := c.quality.Jitter
	if !c.medium.started || jitter == 0 {
		return c.quality.Delay
	}
	return c.quality.Delay - jitter + time.Duration(c.of(class).Int64N(int64(2*jitter+1)))
}

// depart finds when a packet's last bit has been sent, unless the queue is full.
func (c *Channel) depart(at time.Duration, size int) (time.Duration, bool) {
	if !c.medium.started || c.quality.Rate == 0 {
		return at, true
	}
	for len(c.departures) > 0 && c.departures[0] <= at {
		c.departures = c.departures[1:]
	}
	if n := len(c.departures); n == queueLimit {
		return 0, false
	} else if n > 0 {
		at = c.departures[n-1]
	}
	at += time.Duration(float64(8*size) / c.quality.Rate * float64(time.Second))
	c.departures = append(c.departures, at)
	return at, true
}

func (c *Channel) launch(f flight) {
	if f.class == Data {
		c.medium.inFlight++
	}
	if n := len(c.flying); n > 0 {
		f.due = max(f.due, c.flying[n-1].due)
	} else {
		c.medium.config.Timers.At(f.due, c.land)
	}
	c.flying = append(c.flying, f)
}

func (c *Channel) land() {
	f := c.flying[0]
	if c.flying = c.flying[1:]; len(c.flying) > 0 {
		c.medium.config.Timers.At(c.flying[0].due, c.land)
	}
	if f.class == Data {
		c.medium.inFlight--
	}
	c.medium.config.Due(f.due)
	c.deliver(f.class, f.packet)
	c.spare = append(c.spare, f.packet[:0])
}

// buffer reuses one, as a collection in the middle of a run would make the medium late.
func (c *Channel) buffer() (b []byte) {
	if n := len(c.spare); n > 0 {
		b, c.spare = c.spare[n-1], c.spare[:n-1]
	}
	return b
}
