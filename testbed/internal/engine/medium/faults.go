package medium

import (
	"slices"
	"time"
)

// injectFaults loses, duplicates or reorders a control message as Config.Messages says. It reports whether the caller
// should still deliver the message in order.
func (c *Channel) injectFaults(f delayedPacket) (inOrder bool) {
	if f.class != Control || c.local {
		return true
	}
	m := c.medium
	faults := m.config.Messages
	disabled := faults.Lost+faults.Doubled+faults.Reordered == 0
	over := faults.Until > 0 && m.config.Timers.Now()-m.origin >= faults.Until
	if !m.started || disabled || over {
		return true
	}
	if faults.Lost > 0 && c.stream(Control).Float64() < faults.Lost {
		c.count(Control, c.lost)
		return false
	}
	if c.stream(Control).Float64() < faults.Doubled {
		c.deliverLate("a second copy", f)
	}
	inOrder = c.stream(Control).Float64() >= faults.Reordered
	if !inOrder {
		c.deliverLate("a message", f)
	}
	return inOrder
}

// deliverLate delivers a copy of a packet after a random extra delay, so that later packets can overtake it.
func (c *Channel) deliverLate(what string, f delayedPacket) {
	m := c.medium
	clone := slices.Clone(f.packet)
	by := time.Duration(1 + c.stream(Control).Int64N(int64(m.config.Messages.Late)))
	if m.config.Note != nil {
		m.config.Note(c.purpose + ": " + what + " comes " + by.Round(time.Microsecond).String() + " late")
	}
	m.inFlight[Control]++
	m.config.Timers.At(f.due+by, func() {
		m.inFlight[Control]--
		c.firstBit = m.config.Timers.Now() - c.transmissionTime(clone)
		c.deliver(Control, clone)
	})
}
