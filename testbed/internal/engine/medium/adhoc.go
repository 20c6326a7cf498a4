package medium

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// An AdHoc is the radio medium that the nodes of an ad hoc network share. Each node has its own queue and rate.
// Transmissions wait for one another and collide only if the radios are half duplex.
type AdHoc struct {
	AdHocConfig
	medium     *Medium
	radios     []radio
	contenders []*contender // nil unless the radios are half duplex
	copied     []byte

	Messages uint64 // the number of control messages transmitted
}

// AdHocConfig describes an AdHoc. Nodes are numbered in the order of Names.
type AdHocConfig struct {
	Names      []string
	Addresses  []netip.Addr
	Quality    topology.Quality
	HalfDuplex bool // it needs a rate
	// ForwardingJitter is the longest that a half-duplex radio holds a broadcast back, in airtimes of that frame.
	ForwardingJitter float64
	// Near lists the nodes that are in range of a node now.
	Near func(node int) []int
	// NextHop returns the neighbour to which a node sends a packet of the class Unicast now, or -1 if there is no path.
	NextHop func(node int, packet []byte) int
	// Receive passes a packet to a node, which may overwrite it.
	Receive func(node int, packet []byte)
}

type radio struct {
	randomSource // decides which received packets are lost
	out          *Channel
	sent         uint64 // data packets, since Start
}

// AdHoc creates the medium's ad hoc network.
func (m *Medium) AdHoc(c AdHocConfig) *AdHoc {
	a := &AdHoc{AdHocConfig: c, medium: m}
	for node, name := range c.Names {
		transmitter, receiver := measure.Channel{Kind: measure.AdHocTransmitter, ID: node}, measure.Channel{Kind: measure.AdHocReceiver, ID: node}
		quality, deliver := withoutLoss(c.Quality), func(class Class, packet []byte) { a.deliver(node, class, packet) }
		if c.HalfDuplex { // the channel then only delays a packet, before it contends for the air
			a.contenders = append(a.contenders, a.newContender(node))
			quality.Rate, deliver = 0, a.contenders[node].send
		}
		out := m.channel(transmitter, "transmitter of "+name, quality, RadioLoss, RadioQueueFull, deliver)
		out.ingress = m.config.Ingress
		out.prioritises = true
		a.radios = append(a.radios, radio{randomSource: randomSource{medium: m, id: receiver, purpose: "receiver of " + name}, out: out})
	}
	return a
}

// Transmit sends an IP packet to the nodes that are in range when it arrives.
func (a *AdHoc) Transmit(node int, at time.Duration, packet []byte) {
	class := a.medium.classOf(packet)
	if class == Control {
		a.Messages++
	} else if class == Data && a.medium.started {
		a.radios[node].sent++
		a.medium.transmitted++
	}
	a.radios[node].out.Send(at, class, packet)
}

// Sent counts a node's data packets since Start.
func (a *AdHoc) Sent(node int) uint64 { return a.radios[node].sent }

// deliver passes a packet to the nodes in range. A unicast packet goes only to its destination, as on a real link
// layer.
func (a *AdHoc) deliver(from int, class Class, packet []byte) {
	to := a.addressee(from, class, packet)
	for _, node := range a.Near(from) {
		switch r := &a.radios[node]; {
		case to.IsGlobalUnicast() && to != a.Addresses[node]: // addressed to another node
		case a.Quality.Loss > 0 && r.isLost(class, lossOf(a.Quality)):
			r.drop(class, RadioLoss, packet)
		default:
			a.receive(node, packet)
		}
	}
}

func (a *AdHoc) receive(node int, packet []byte) {
	a.medium.received++
	a.copied = append(a.copied[:0], packet...)
	a.Receive(node, a.copied)
}

// LocalCell creates the cell that connects an ad hoc node's router to its own host. Its packets do not count as radio
// transmissions, and are never impaired.
func (m *Medium) LocalCell(id scenario.CellID, name string, toRouter func([]byte)) *Cell {
	c := m.Cell(id, name, scenario.CellQuality{}, toRouter)
	c.up.local = true
	c.down.local = true
	return c
}
