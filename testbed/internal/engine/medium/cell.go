package medium

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A Cell is an access router's radio. Its stations receive from the router, and not from each other.
type Cell struct {
	up, down   *Channel
	loss       loss                      // of the downlink, which is drawn for each station
	listeners  map[netip.Addr][]listener // by the address or group that they listen to
	air        *sharedAir                // nil unless the cell is half duplex
	broadcasts int                       // how many calls of broadcast are under way
}

// A listener is a station in a cell. It has all that a delivery needs, so that a broadcast reads one array and not
// thousands of stations.
type listener struct {
	station *attachment
	entered time.Duration
	receive func([]byte)
}

// Cell creates a cell that passes its stations' packets to toRouter.
func (m *Medium) Cell(id scenario.CellID, name string, quality scenario.CellQuality, toRouter func([]byte)) *Cell {
	c := &Cell{loss: lossOf(quality.Down), listeners: map[netip.Addr][]listener{}}
	c.up = m.channel(measure.Channel{Kind: measure.Uplink, ID: int(id)}, "uplink of "+name, quality.Up, RadioLoss, RadioQueueFull, func(_ Class, packet []byte) { toRouter(packet) })
	c.up.ingress = m.config.Ingress
	c.down = m.channel(measure.Channel{Kind: measure.Downlink, ID: int(id)}, "downlink of "+name, withoutLoss(quality.Down), RadioLoss, RadioQueueFull, c.broadcast)
	if quality.HalfDuplex {
		c.air = newSharedAir(m.config.Timers)
	}
	return c
}

// SetQuality changes both directions as Channel.SetQuality does. Whether the cell is half duplex does not change.
func (c *Cell) SetQuality(q scenario.CellQuality) {
	c.loss = lossOf(q.Down)
	c.down.SetQuality(withoutLoss(q.Down))
	c.up.SetQuality(q.Up)
}

// FromRouter transmits an IP packet to the stations that are in the cell from when its first bit arrives until its last.
func (c *Cell) FromRouter(at time.Duration, packet []byte) { c.transmit(nil, c.down, at, packet) }

// transmit sends a packet of a station, or of the router if from is nil.
func (c *Cell) transmit(from *Station, via *Channel, at time.Duration, packet []byte) {
	m := via.medium
	class := m.classOf(packet)
	if class == Data && m.started && !via.local {
		m.transmitted++
	}
	if c.air != nil && m.started {
		c.air.send(from, via.impairedFrame(at, class, packet))
	} else {
		via.Send(at, class, packet)
	}
}

// TransmittedAt returns when the router transmitted the packet that the stations are receiving now.
func (c *Cell) TransmittedAt() time.Duration { return c.down.entered }

func (c *Cell) broadcast(class Class, packet []byte) {
	_, to := datagram.Addresses(packet)
	c.broadcasts++
	defer func() { c.broadcasts-- }()
	for _, l := range c.listeners[to] {
		switch {
		case l.entered > c.down.firstBit: // it has missed the start of the frame
		case c.loss.mean > 0 && l.station.isLost(class, c.loss):
			l.station.drop(class, RadioLoss, packet)
		default:
			c.down.medium.received++
			l.receive(packet)
		}
	}
}

// setListener adds or removes a station. It copies the list if broadcast may be iterating over it.
func (c *Cell) setListener(address netip.Addr, s *attachment, listens bool) {
	list := c.listeners[address]
	if c.broadcasts > 0 {
		list = slices.Clone(list)
	}
	if i := slices.IndexFunc(list, func(l listener) bool { return l.station == s }); i >= 0 {
		list = slices.Delete(list, i, i+1)
	}
	if listens {
		list = append(list, listener{s, s.entered, s.receive})
	}
	c.listeners[address] = list
	if len(list) == 0 {
		delete(c.listeners, address)
	}
}

func (m *Medium) classOf(packet []byte) Class {
	if m.isBetweenHosts(packet) {
		return Unicast
	}
	if _, to := datagram.Addresses(packet); datagram.Routable(to) || IsRepair(packet) {
		return Data
	}
	return Control
}

// IsRepair reports whether an IP packet in a cell carries a retransmitted packet to the agents that asked for it.
func IsRepair(packet []byte) bool {
	udp, isUDP := datagram.ParseUDP(packet)
	_, isRepair := multicast.ParseRepair(udp.Payload)
	return isUDP && udp.To.Port() == agent.Port && isRepair
}
