package play

import (
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Move hands a mobile host off, even to the cell that it is already in. A host that moves to Nowhere has no link until
// its next move.
func (p *Player) Move(id scenario.HostID, to scenario.CellID) { p.move(p.hosts[id], to, nil) }

// move is Move, with a gap in place of the radio's gap or overlap, unless that is nil.
func (p *Player) move(h *host, to scenario.CellID, ownGap *time.Duration) {
	c := &p.config
	if h.nextGap == nil {
		h.nextGap = c.Gaps(h.id)
	}
	gap := h.nextGap() // drawn for every move, so that one with its own gap does not shift the later ones
	if ownGap != nil {
		gap = *ownGap
	}
	overlaps := c.Radio.Overlap > 0 && ownGap == nil && h.inCell() && to != scenario.Nowhere && to != h.at

	p.endOverlap(h)
	p.recorder.LinkDown(h.id, h.at, to, c.Timers.Now()-p.origin)
	if h.inCell() {
		h.leftAt = c.Clock()
	}
	h.hasMoved = h.hasMoved || to != h.at
	h.at = to
	if overlaps {
		p.beginOverlap(h)
		return
	}
	h.linkDown()
	switch {
	case to == scenario.Nowhere: // the link stays down
	case gap > 0:
		h.gap = c.Timers.After(gap, func() { p.linkUp(h) })
	default:
		p.linkUp(h)
	}
}

func (h *host) inCell() bool { return h.at != scenario.Nowhere && !h.gap.Running() }

// SwitchOff takes every mobile host out of its cell.
func (p *Player) SwitchOff() {
	for _, h := range p.hosts {
		if h.agent != nil {
			h.linkDown()
		}
	}
}

func (h *host) linkDown() {
	h.gap.Stop()
	h.agent.LinkDown()
	h.station.Enter(nil)
}

func (p *Player) linkUp(h *host) {
	h.station.Enter(p.cells[h.at])
	p.arrive(h)
}

// arrive is called once a host's station has entered its new cell.
func (p *Player) arrive(h *host) {
	p.lastLinkUp = p.config.Clock()
	p.recorder.LinkUp(h.id, p.lastLinkUp)
	p.recordAbsence(h, p.lastLinkUp-h.leftAt)
	h.agent.LinkUp()
	h.guess = scenario.Nowhere
	h.wasInRange = true
	p.giveNotice(h)
}

// beginOverlap makes a host's new link before it breaks the old one. Its agent learns only that it is in a new cell.
// What the old router still sends is to the agent like any late packet: it takes new data, and ignores answers to the
// registrations that it has since renewed.
func (p *Player) beginOverlap(h *host) {
	p.anticipateOverlap(h)
	p.recorder.BeginOverlap(h.id)
	h.overlap = p.config.Timers.After(p.config.Radio.Overlap, func() {
		h.station.EndOverlap()
		p.endOverlap(h)
	})
	h.station.Overlap(p.cells[h.at], h.agent.FromRadio)
	p.arrive(h)
}

// endOverlap records that a host has lost its old cell. A host hears at most two cells, so its next move calls this too.
func (p *Player) endOverlap(h *host) {
	if h.overlap != nil {
		h.overlap.Stop()
		h.overlap = nil
		p.recorder.EndOverlap(h.id, p.config.Timers.Now())
	}
}

// noteOverlap tells the recorder of a payload that has come through the new cell of a host that hears two.
func (p *Player) noteOverlap(id scenario.HostID, payload []byte) {
	if p.config.Radio.Overlap == 0 {
		return
	}
	if h := p.hosts[id]; h.overlap != nil && h.receiving != nil {
		p.recorder.HeardInNewCell(id, payload, p.config.Clock())
	}
}
