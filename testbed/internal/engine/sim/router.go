package sim

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/app/inprocess"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// bootGap separates the Boot values of different routers, as their real clocks would, and those of two starts of one
// router at the same instant.
const bootGap = 100_000

type router struct {
	id      topology.Router
	name    string
	ports   []config.Port  // cells first
	outputs []func([]byte) // by port

	instance inprocess.Router // nil after a crash
	starts   uint64           // how often it has been started
	load     load
	warned   bool // a warning has been recorded since it last started
}

func (s *Sim) makeRouters() {
	for id, name := range s.Graph.Routers {
		r := &router{id: topology.Router(id), name: name, ports: s.CellPorts(topology.Router(id))}
		for _, cell := range s.CellsOf[id] {
			r.outputs = append(r.outputs, func(packet []byte) { s.sendIntoCell(cell, packet) })
		}
		if s.AdHoc != nil {
			r.addPort(scenario.RadioPort, dataplane.Radio, func(packet []byte) { s.player.FromRadio(r.id, packet) })
		}
		s.routers = append(s.routers, r)
		s.routerByAddress[s.RouterAddress[id]] = r.id
	}
}

func (s *Sim) sendIntoCell(cell scenario.CellID, packet []byte) {
	if s.Watcher != nil {
		s.Watcher.SentIntoCell(cell, packet)
	}
	s.player.FromRouter(cell, packet)
}

// addPort adds a port, and returns its number.
func (r *router) addPort(name dataplane.Port, role dataplane.Role, exit func([]byte)) int {
	r.ports = append(r.ports, config.Port{Name: name, Role: role})
	r.outputs = append(r.outputs, exit)
	return len(r.ports) - 1
}

// boot starts a router with its links down. updateTopology brings them up.
func (s *Sim) boot(r *router) {
	c := inprocess.Config{
		Router: s.RouterConfig(r.id, r.ports), MTU: play.LinkMTU, Definition: s.Definition, Key: key,
		Boot: uint64(s.clock.Now()) + bootGap*(uint64(r.id)+r.starts), Timers: &s.clock, ServiceTime: messageTime,
		Unicast:  func(to netip.Addr) (protocol.Hop, int, bool) { return s.unicast(r, to) },
		Transmit: func(port int, packet []byte) { r.outputs[port](packet) },
		Waited:   func(wait time.Duration) { s.recordWait(r, wait) },
		Warn:     func(err error) { s.warnOnce(r, err) },
	}
	if s.RandomPhase {
		c.Seed = s.Seed
	}
	if s.transcript != nil || s.Log != nil {
		c.Note = func(kind, text string) { s.note(r, kind, text) }
	}
	instance, err := controlplane.Simulate(c) //nolint:staticcheck // It is deprecated only to keep other callers away.
	if err != nil {
		s.fail(fmt.Errorf("router %s: %w", r.name, err))
		return
	}
	r.instance = instance
	r.starts++
	r.warned = false
	for i, port := range r.ports {
		instance.SetPort(i, port.Role != dataplane.Link)
	}
}

func (s *Sim) note(r *router, kind, text string) {
	s.transcript.note(r.name, kind, text)
	if s.Log != nil && s.Started() {
		s.Log.Note(r.id, admin.NewNote(s.clock.Now(), kind, text))
	}
}

// warnOnce records the first warning after each start of a router.
func (s *Sim) warnOnce(r *router, err error) {
	if !r.warned {
		r.warned = true
		s.warnings = append(s.warnings, fmt.Sprintf("router %s logged: %v", r.name, err))
	}
}

func (r *router) ask(topic admin.Topic) (admin.Answer, error) { return r.instance.Ask(topic), nil }

// collect reads a router's counters when it crashes, or at the end of the run.
func (s *Sim) collect(r *router) {
	if r.instance == nil {
		return
	}
	s.fail(s.Collect(r.id, r.ask, 0))
}

// ToRouter implements play.Network.
func (s *Sim) ToRouter(from scenario.CellID, packet []byte) {
	r := s.routers[s.Cells[from].Router]
	if r.instance == nil {
		s.lost[play.RouterDown]++
		return
	}
	r.instance.Receive(slices.Index(s.CellsOf[r.id], from), packet)
}

// ToRadio implements play.AdHocNetwork. The radio is the router's last port. A node that has crashed is out of every
// node's range, so the router is running.
func (s *Sim) ToRadio(id topology.Router, packet []byte) {
	r := s.routers[id]
	r.instance.Receive(len(r.ports)-1, packet)
}
