package play

// This file passes what a host learns of its next cell to its agent.

import (
	"time"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// anticipateMove gives a host's agent the notice of a move, which may be a wrong guess.
func (p *Player) anticipateMove(h *host, move scenario.Event) {
	c := &p.config
	if h.nextGuess == nil {
		h.nextGuess = c.Guesses(h.id)
	}
	gap, overlap := c.Radio.Gap, c.Radio.Overlap
	if move.Gap != nil {
		gap, overlap = *move.Gap, 0
	}
	leavesIn := max(p.origin+move.At-c.Timers.Now(), 0)
	p.anticipate(h, h.nextGuess(h.at, move.Cell), leavesIn+gap, overlap)
}

// anticipateOverlap gives the last notice that goes through a host's old cell. The host hears the new one, so it is right.
func (p *Player) anticipateOverlap(h *host) {
	if p.config.Anticipate && h.guess != h.at {
		p.anticipate(h, h.at, 0, p.config.Radio.Overlap)
	}
}

func (p *Player) anticipate(h *host, next scenario.CellID, within, overlap time.Duration) {
	c := &p.config
	h.guess = next
	// This cannot fail: the host is in a cell, and every router of the scenario anticipates.
	_ = h.agent.Anticipate(agent.Notice{Router: c.RouterAddress[c.Cells[next].Router], Within: within, Overlap: overlap})
}
