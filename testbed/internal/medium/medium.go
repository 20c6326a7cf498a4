// Package medium is what lies between nodes: links and radio, with their delay,
// jitter, loss and rate. It reads no clock and opens no socket, and all its
// chances follow from the scenario's seed.
package medium

import (
	"math/rand/v2"
	"time"

	"github.com/roamtree/roamtree/internal/timers"
)

// A Class is a kind of packet. Each draws its own chances, so that which data
// packets are lost does not depend on when a protocol happens to speak.
type Class int

// The classes.
const (
	Data Class = iota
	Control
)

// A Drop is a reason for which the medium drops a packet.
type Drop string

// The reasons.
const (
	LinkLoss       Drop = "link_loss"
	LinkQueueFull  Drop = "link_queue_full"
	RadioLoss      Drop = "radio_loss"
	RadioQueueFull Drop = "radio_queue_full"
)

// Config is what a Medium is made from.
type Config struct {
	Timers *timers.Queue
	Rand   func(purpose string) *rand.Rand
	// Due is called as each delayed packet is let go, with the time when it should be.
	Due func(time.Duration)
}

// A Medium is all of a network's channels. Until Start they only delay, so
// that the chances of a run do not depend on how long its set-up took.
type Medium struct {
	config   Config
	started  bool
	inFlight int
	drops    map[Drop]uint64
}

// New makes a medium without channels.
func New(config Config) *Medium { return &Medium{config: config, drops: map[Drop]uint64{}} }

// Start turns on jitter, loss and rate.
func (m *Medium) Start() { m.started = true }

// InFlight counts the data packets that are being delayed.
func (m *Medium) InFlight() int { return m.inFlight }

// Drops counts packets by reason. The caller must not change it.
func (m *Medium) Drops() map[Drop]uint64 { return m.drops }

// dice are the chances of one channel or one listener.
type dice struct {
	medium  *Medium
	purpose string
	byClass [2]*rand.Rand // made on first use: most are never thrown
}

func (d *dice) of(class Class) *rand.Rand {
	if d.byClass[class] == nil {
		d.byClass[class] = d.medium.config.Rand([...]string{"data ", "control "}[class] + d.purpose)
	}
	return d.byClass[class]
}

// lose decides whether a packet is lost, and counts it if so.
func (d *dice) lose(class Class, chance float64, reason Drop) bool {
	lost := d.medium.started && chance > 0 && d.of(class).Float64() < chance
	if lost {
		d.medium.drops[reason]++
	}
	return lost
}
