package medium

import (
	"math/rand/v2"

	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// A randomSource holds the random numbers of one channel or one receiver.
type randomSource struct {
	medium  *Medium
	id      measure.Channel
	purpose string              // seeds the random numbers
	byClass [classes]*rand.Rand // created on first use, because most are never needed

	chain, unicastChain lossChain
}

func (d *randomSource) stream(class Class) *rand.Rand {
	if d.byClass[class] == nil {
		d.byClass[class] = d.medium.config.Rand([...]string{"data ", "control ", "unicast "}[class] + d.purpose)
	}
	return d.byClass[class]
}

// drop counts and logs the drop of a packet.
func (d *randomSource) drop(class Class, reason Drop, packet []byte) {
	d.count(class, reason)
	if m := d.medium; class != Unicast {
		m.config.Log.Drop(measure.MediumDrop{Reason: string(reason), Channel: d.id, At: m.config.Timers.Now()}, packet)
	}
}

// count counts a drop, and notes the loss of a message in transit.
func (d *randomSource) count(class Class, reason Drop) {
	if class != Unicast {
		d.medium.drops[reason]++
	}
	if note := d.medium.config.Note; class == Control && note != nil && reason != LinkQueueFull && reason != RadioQueueFull {
		note(d.purpose + ": a message is lost")
	}
}
