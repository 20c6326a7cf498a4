package play

// This file tells hosts of their moves ahead of time, by reading the timeline ahead of the clock.

import "github.com/roamtree/roamtree/testbed/internal/scenario"

// scheduleWithNotice takes an event from the timeline as long before it happens as the radio gives notice.
func (p *Player) scheduleWithNotice(e scenario.Event) {
	c := &p.config
	c.Timers.At(p.origin+max(0, e.At-c.Radio.Notice), func() {
		if e.Action == scenario.Move {
			p.foresee(p.hosts[e.Host], e)
		}
		c.Timers.At(p.origin+e.At, func() {
			if e.Action == scenario.Move {
				p.hosts[e.Host].upcoming = p.hosts[e.Host].upcoming[1:]
			}
			p.recordLateness(p.origin + e.At)
			p.applyEvent(e)
		})
		p.scheduleEvent()
	})
}

// foresee notes a move that is due. A host learns only of its next cell, and only while it is in one. Otherwise the
// notice waits until it arrives in the cell that this move leaves.
func (p *Player) foresee(h *host, move scenario.Event) {
	h.upcoming = append(h.upcoming, move)
	if len(h.upcoming) == 1 && h.inCell() {
		p.giveNotice(h)
	}
}

// giveNotice tells a host of its next move, if that is due and leads to another cell.
func (p *Player) giveNotice(h *host) {
	if len(h.upcoming) > 0 && h.upcoming[0].Cell != scenario.Nowhere && h.upcoming[0].Cell != h.at {
		p.notice(h, h.upcoming[0])
	}
}

// notice is called when a host learns which cell it will enter next. The host is in the cell h.at, but if it has only
// just arrived, its router has not accepted it yet.
func (p *Player) notice(h *host, move scenario.Event) {
	if c := &p.config; c.BeforeEvent != nil {
		c.BeforeEvent(scenario.Event{At: c.Timers.Now() - p.origin, Action: scenario.Notice, Host: h.id, Cell: move.Cell})
	}
	if p.config.Anticipate {
		p.anticipateMove(h, move)
	}
}
