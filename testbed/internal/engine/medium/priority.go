package medium

// This file gives an ad hoc node's radio a second queue for network control, as Linux's pfifo_fast has, and as 802.11e
// approximates with its access categories. It has the same length as the first, and strict priority over it.

import (
	"time"

	"github.com/roamtree/roamtree/internal/packet/datagram"
)

// hasPriority reports whether a packet goes before the ordinary ones that are waiting.
func (c *Channel) hasPriority(class Class, packet []byte) bool {
	return c.prioritises && class == Control && datagram.DSCPOf(packet) == datagram.NetworkControl
}

// departFirst is depart for a packet with priority. It waits only for the packet that is being transmitted and for
// others with priority, and postpones all the rest.
func (c *Channel) departFirst(at, transmission time.Duration) (time.Duration, bool) {
	start := at
	if n := c.priority.Len(); n >= c.queueLength() {
		return 0, false
	} else if n > 0 {
		start = *c.priority.At(n - 1)
	} else if c.departures.Len() > 0 {
		start = *c.departures.At(0)
	}
	for i := c.departures.Len() - 1; i >= 0 && *c.departures.At(i) > start; i-- {
		*c.departures.At(i) += transmission
	}
	for i := c.inFlight.Len() - 1; i >= 0 && c.inFlight.At(i).departure > start; i-- {
		f := c.inFlight.At(i)
		f.departure += transmission
		f.due += transmission
		c.medium.longestTransit = max(c.medium.longestTransit, f.due-f.entered)
	}
	c.priority.Push(start + transmission)
	return start + transmission, true
}

// insert puts a packet in flight before those that are transmitted after it. Jitter never changes that order.
func (c *Channel) insert(f delayedPacket) (index int) {
	c.inFlight.Push(f)
	for index = c.inFlight.Len() - 1; index > 0 && c.prioritises && c.inFlight.At(index-1).departure > f.departure; index-- {
		later := *c.inFlight.At(index - 1)
		later.due = max(later.due, f.due)
		*c.inFlight.At(index) = later
	}
	if index > 0 {
		f.due = max(f.due, c.inFlight.At(index-1).due)
	}
	*c.inFlight.At(index) = f
	return index
}
