package medium

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A Station is a mobile host's radio.
type Station struct {
	attachment
	previous  *attachment // the cell that it still hears during an overlap; nil until its first
	addresses map[netip.Addr]bool
}

// An attachment is a receiver of a station, and the cell that it is tuned to.
type attachment struct {
	randomSource
	cell    *Cell
	entered time.Duration // when it entered that cell
	receive func([]byte)
}

// Station creates a station that is in no cell and listens to no address.
func (m *Medium) Station(id scenario.HostID, name string, receive func(packet []byte)) *Station {
	source := randomSource{medium: m, id: measure.Channel{Kind: measure.HostRadio, ID: int(id)}, purpose: "radio of " + name}
	return &Station{attachment: attachment{randomSource: source, receive: receive}, addresses: map[netip.Addr]bool{}}
}

// Listen sets whether the station receives the packets for an address or a group.
func (s *Station) Listen(address netip.Addr, wanted bool) {
	s.addresses[address] = wanted
	if !wanted {
		delete(s.addresses, address)
	}
	for _, a := range []*attachment{&s.attachment, s.previous} {
		if a != nil && a.cell != nil {
			a.cell.setListener(address, a, wanted)
		}
	}
}

// Enter moves the station to a cell, or out of all cells if cell is nil.
func (s *Station) Enter(cell *Cell) {
	s.EndOverlap()
	s.tune(&s.attachment, cell, s.medium.config.Timers.Now())
}

// Overlap moves the station from a cell to another, and goes on passing the old cell's packets to receive until
// EndOverlap. A second receiver hears them, which has its own losses. An earlier overlap ends.
func (s *Station) Overlap(cell *Cell, receive func(packet []byte)) {
	if s.previous == nil {
		s.previous = &attachment{randomSource: randomSource{medium: s.medium, id: s.id, purpose: "second " + s.purpose}}
	}
	old, since := s.cell, s.entered
	entered := s.medium.config.Timers.Now()
	if s.previous.cell == cell { // it is turning back, and has heard that cell all along
		entered = s.previous.entered
	}
	s.previous.receive, s.previous.chain = receive, s.chain
	s.tune(&s.attachment, cell, entered)
	s.tune(s.previous, old, since)
}

// EndOverlap stops the reception of the old cell.
func (s *Station) EndOverlap() {
	if s.previous != nil {
		s.tune(s.previous, nil, 0)
	}
}

func (s *Station) tune(a *attachment, cell *Cell, entered time.Duration) {
	a.entered = entered
	for address := range s.addresses {
		if a.cell != nil {
			a.cell.setListener(address, a, false)
		}
		if cell != nil {
			cell.setListener(address, a, true)
		}
	}
	a.cell = cell
}

// Transmit sends an IP packet to the router. Outside a cell it discards the packet.
func (s *Station) Transmit(at time.Duration, packet []byte) {
	if s.cell != nil {
		s.cell.transmit(s, s.cell.up, at, packet)
	}
}
