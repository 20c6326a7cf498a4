package medium

// This file changes a channel's quality while it runs.

import (
	"time"

	"github.com/roamtree/roamtree/internal/fifo"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// draws says where a channel takes the random numbers for its jitter and its loss. Each is nil until the channel first
// has that impairment, and from then on takes a number for every packet. So a change to one never shifts the numbers
// of the other, and a pause in one does not shift its own.
type draws struct{ jitter, loss *randomSource }

// begin uses the channel's own numbers for the impairments that it has from the start.
func (d *draws) begin(own *randomSource, q topology.Quality) {
	if q.Jitter > 0 {
		d.jitter = own
	}
	if q.Loss > 0 {
		d.loss = own
	}
}

// add gives each impairment that is new its own numbers.
func (d *draws) add(own *randomSource, q topology.Quality) {
	if q.Jitter > 0 && d.jitter == nil {
		d.jitter = &randomSource{medium: own.medium, id: own.id, purpose: "jitter on " + own.purpose}
	}
	if q.Loss > 0 && d.loss == nil {
		d.loss = &randomSource{medium: own.medium, id: own.id, purpose: "loss on " + own.purpose}
	}
}

// Quality returns the channel's present quality.
func (c *Channel) Quality() topology.Quality { return c.quality }

// SetQuality changes the channel's quality from now on. Packets that have been transmitted arrive as they would have.
// Those in the queue stay there, even if it is now shorter, and leave at the new rate and with the new delay. No packet
// overtakes another.
func (c *Channel) SetQuality(q topology.Quality) {
	now, old := c.medium.config.Timers.Now(), c.quality
	c.quality = q
	c.draws.add(&c.randomSource, q)

	// Queued packets leave back to back, so the time until each has left is inversely proportional to the rate.
	retime := func(departure time.Duration) time.Duration {
		if q.Rate == 0 || departure <= now {
			return min(now, departure)
		}
		return now + time.Duration(float64(departure-now)*(old.Rate/q.Rate))
	}
	for _, departures := range []*fifo.Queue[time.Duration]{&c.departures, &c.priority} {
		for i := range departures.Len() {
			*departures.At(i) = retime(*departures.At(i))
		}
	}
	var previous time.Duration // when the packet before is due
	for i := range c.inFlight.Len() {
		f := c.inFlight.At(i)
		if f.departure > now {
			delay := min(max(f.due-f.departure-c.ingress-old.Delay, -q.Jitter), q.Jitter) + q.Delay
			f.departure = retime(f.departure)
			f.due = max(previous, f.departure+delay+c.ingress)
			c.medium.longestTransit = max(c.medium.longestTransit, f.due-f.entered)
		}
		previous = f.due
	}
	if c.inFlight.Len() > 0 {
		timers.Reset(c.arrival, c.inFlight.At(0).due)
	}
}
