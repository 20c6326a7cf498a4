// Package medium models the links and radios between nodes, with their delay, jitter, loss and rate. It reads no clock
// and opens no socket, and all its random numbers follow from the scenario's seed.
package medium

import (
	"math/rand/v2"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A Class is a kind of packet. Each class has its own random numbers, so that which data packets are lost does not
// depend on when a protocol sends its messages.
type Class int

// The classes.
const (
	Data Class = iota
	Control
	Unicast // between hosts; see unicast.go
	classes
)

// EthernetSize is the size of the Ethernet header on a link.
const EthernetSize = 14

// ClassOnLink returns the class of an IP packet between routers.
func ClassOnLink(packet []byte) Class {
	if udp, ok := multicast.ParseTunnel(packet); ok && udp.Port() == controlplane.Port {
		return Control
	}
	return Data
}

// A Drop is a reason for which the medium drops a packet.
type Drop string

// The reasons.
const (
	LinkLoss       Drop = "link_loss"
	LinkQueueFull  Drop = "link_queue_full"
	RadioLoss      Drop = "radio_loss"
	RadioQueueFull Drop = "radio_queue_full"
	RadioCollision Drop = "radio_collision"
)

// Config describes a Medium.
type Config struct {
	Timers *timers.Queue
	// Rand returns the random numbers for a purpose. The text of the purpose seeds them, so rewording it changes
	// results.
	Rand func(purpose string) *rand.Rand
	// Due is called as each delayed packet is delivered, with the time for which it was scheduled.
	Due func(time.Duration)
	// Log, if set, records the drops and the queues.
	Log      *measure.Log
	Messages scenario.Messages
	// BetweenHosts, if set, reports whether an IP packet on a radio is of the class Unicast.
	BetweenHosts func(packet []byte) bool
	Model
}

// A Model holds what the simulator must add because it has no kernel. A lab uses the zero Model.
type Model struct {
	// Ingress is added to the delay of every packet for a router, so that none is delivered during the call that sends
	// it.
	Ingress time.Duration
	// Framing is how many bytes of link-layer header count towards a link's rate, for each packet.
	Framing int
	// Note, if set, is called for each control message that is lost, duplicated or delayed.
	Note func(text string)
}

// A Medium holds all the channels of a network. Until Start they only apply their fixed delay, so that a run's random
// numbers do not depend on how long its set-up took.
type Medium struct {
	config         Config
	started        bool
	origin         time.Duration
	inFlight       [classes]int
	longestTransit time.Duration
	received       uint64
	transmitted    uint64
	drops          map[Drop]uint64
}

// New returns a Medium without channels.
func New(config Config) *Medium { return &Medium{config: config, drops: map[Drop]uint64{}} }

// Start turns on jitter, loss and rate.
func (m *Medium) Start() {
	m.started = true
	m.origin = m.config.Timers.Now()
}

// InFlight counts the packets that are being delayed.
func (m *Medium) InFlight(class Class) int { return m.inFlight[class] }

// LongestTransit returns the longest time that a channel has needed for a packet, including the time in its queue.
func (m *Medium) LongestTransit() time.Duration { return m.longestTransit }

// Received counts the packets that have been delivered to stations and ad hoc nodes.
func (m *Medium) Received() uint64 { return m.received }

// RadioTransmissions counts the data packets that routers and stations have sent since Start.
func (m *Medium) RadioTransmissions() uint64 { return m.transmitted }

// Drops returns the number of dropped packets by reason. The caller must not change the map.
func (m *Medium) Drops() map[Drop]uint64 { return m.drops }
