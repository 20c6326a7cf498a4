package play

import (
	"time"

	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/mobility"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// An AdHocNetwork is a Network whose routers have radios.
type AdHocNetwork interface {
	// ToRadio passes a router an IP packet that its radio has received.
	ToRadio(r topology.Router, packet []byte)
}

func (p *Player) makeAdHoc() {
	c := p.config
	network := c.Network.(AdHocNetwork)
	p.field = c.Field()
	p.adHoc = p.Medium.AdHoc(medium.AdHocConfig{
		Names: c.Graph.Routers, Addresses: c.RouterAddress, Quality: c.Radio.Quality,
		HalfDuplex: c.Radio.HalfDuplex, ForwardingJitter: c.Radio.ForwardingJitter,
		Near:    func(node int) []int { return p.Field().Neighbours(node) },
		NextHop: p.nextHop,
		Receive: func(node int, packet []byte) { network.ToRadio(topology.Router(node), packet) },
	})
	p.recorder.Hops = func(from, to scenario.HostID) int { return p.Field().Hops(int(from), int(to)) }
}

// Field returns the ad hoc network with its nodes at their current positions. They move from time 0 until the streams
// stop.
func (p *Player) Field() *mobility.Field {
	if p.origin == 0 {
		return p.field
	}
	now := p.config.Clock() - p.origin
	if p.config.Duration > 0 {
		now = min(now, p.config.Duration)
	}
	p.field.Advance(now)
	return p.field
}

// AdHocMessages counts the control messages that the nodes of an ad hoc network have transmitted.
func (p *Player) AdHocMessages() uint64 {
	if p.adHoc == nil {
		return 0
	}
	return p.adHoc.Messages
}

// FromRadio takes an IP packet that a router transmits on its radio.
func (p *Player) FromRadio(r topology.Router, packet []byte) {
	p.config.Log.Relay(r, packet)
	p.adHoc.Transmit(int(r), p.config.Clock(), packet)
}

// connected reports whether one host's packets can reach another before time 0.
func (p *Player) connected(a, b scenario.HostID) bool {
	if p.field != nil {
		return p.field.Hops(int(a), int(b)) >= 0
	}
	return p.config.Connected(a, b)
}

// formationTime is how long an ad hoc network is given, after the probes have arrived, for its spine to converge.
func (p *Player) formationTime() time.Duration {
	if p.field == nil {
		return 0
	}
	return 2 * p.config.RouterConfig(0, nil).Protocol.Query
}

// keepTreesFor calls done after some time. In an ad hoc network it goes on sending probes meanwhile, because members
// would otherwise take the silence for a broken tree and start to repair it.
func (p *Player) keepTreesFor(wait time.Duration, done func()) {
	const interval = 5 * probeInterval
	if wait == 0 {
		done()
		return
	}
	if p.field != nil {
		for id, stream := range p.config.Streams {
			p.send(stream, measure.PayloadHeader{Probe: true, Stream: id})
		}
	}
	step := min(wait, interval)
	p.config.Timers.At(p.config.Clock()+step, func() { p.keepTreesFor(wait-step, done) })
}

func (p *Player) addAdHoc(result *measure.Result) {
	result.AdHoc = measure.NewAdHoc(p.config.Graph.Routers, p.Field(), p.adHoc.Sent, result.Receivers)
	result.Totals.LinkTransmissions = result.Totals.RadioTransmissions
	result.Totals.ControlMessages = p.adHoc.Messages
}
