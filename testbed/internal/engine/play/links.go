package play

// This file applies the events that concern links and routers.

import (
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Link creates the channel that starts at one side of a link. Its quality follows the events.
func (p *Player) Link(index, side int, deliver func(medium.Class, []byte)) *medium.Channel {
	link, names := p.State.Link(index), p.config.Graph.Routers
	from, to := link.Ends[side], link.Ends[1-side]
	p.links[index][side] = p.Medium.Link(measure.LinkChannel(from, to), names[from]+" to "+names[to], link.From(from), deliver)
	return p.links[index][side]
}

// Command applies now an event that is not in the scenario, unless it returns an error.
func (p *Player) Command(e scenario.Event) error {
	e.At = p.config.Clock() - p.origin
	err := p.State.Check(e)
	if err == nil {
		p.applyEvent(e)
	}
	return err
}

func (p *Player) changeNetwork(e scenario.Event) {
	if p.mayMend(e) {
		p.recordObstacles()
	}
	p.State.Apply(e)
	p.components = nil
	if detection, later := e.Detection(); later {
		p.config.Timers.At(p.origin+detection.At, func() { p.applyEvent(detection) })
	}
	if e.Action == scenario.ChangeLink {
		link := p.State.Link(e.Link)
		for side, channel := range p.links[e.Link] {
			channel.SetQuality(link.From(link.Ends[side]))
		}
	}
	if p.field != nil {
		p.field.SetOff(int(e.Router), e.Action == scenario.Crash)
	}
	p.config.Network.Fault(e)
}

// mayMend reports whether an event may open a path. While a cut is undetected, any event may move a route off it.
func (p *Player) mayMend(e scenario.Event) bool {
	return e.Action == scenario.Heal || e.Action == scenario.Restart || p.State.DetectsBy(measure.Forever)
}
