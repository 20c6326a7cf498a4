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

// report logs the drop of a packet. The caller has already counted it.
func (d *randomSource) report(reason Drop, packet []byte) {
	if m := d.medium; !m.isBetweenHosts(packet) {
		m.config.Log.Drop(measure.MediumDrop{Reason: string(reason), Channel: d.id, At: m.config.Timers.Now()}, packet)
	}
}

// lose decides whether a packet is lost, and counts it if so.
func (d *randomSource) lose(class Class, probability float64, reason Drop) bool {
	return probability > 0 && d.draw(class, probability, reason)
}

// draw is lose, but takes a random number even for a probability of 0.
func (d *randomSource) draw(class Class, probability float64, reason Drop) bool {
	lost := d.medium.started && d.stream(class).Float64() < probability
	if lost {
		d.medium.countDrop(class, reason)
	}
	if note := d.medium.config.Note; lost && class == Control && note != nil {
		note(d.purpose + ": a message is lost")
	}
	return lost
}
