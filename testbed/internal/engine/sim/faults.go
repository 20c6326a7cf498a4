package sim

import (
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Fault implements play.Network.
func (s *Sim) Fault(e scenario.Event) {
	s.faults++
	switch e.Action {
	case scenario.Crash:
		r := s.routers[e.Router]
		r.instance.Crash()
		s.collect(r)
		s.Crashed(r.id)
		r.instance = nil
	case scenario.Restart:
		s.boot(s.routers[e.Router])
	}
	if visible := s.state.Apply(e); visible {
		s.updateTopology()
	}
}
