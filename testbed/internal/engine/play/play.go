// Package play runs the part of a scenario that is the same under every engine: the hosts, their streams and moves, and
// the radio between them and their routers. It opens no sockets, and must be used from one goroutine.
package play

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
	"github.com/roamtree/roamtree/testbed/internal/scenario/mobility"
)

// LinkMTU is the MTU of routers' ports. It leaves room for tunnels.Overhead, because routers cannot fragment. It also
// leaves room for the message that carries a replayed packet, which would be lost more often than other packets if it
// were fragmented.
const LinkMTU = 1650

// The drop reasons for packets that a fault destroys outside any router.
const (
	LinkDown   = "link_down"
	RouterDown = "router_down"
)

// A Network is the set of routers on which a scenario runs. The lab and the simulator each implement it.
type Network interface {
	// ToRouter passes a router an IP packet from one of its cells.
	ToRouter(from scenario.CellID, packet []byte)
	// Fault applies an event that concerns a link or a router. The Player has already changed the quality of its links.
	Fault(scenario.Event)
	// Stack returns a host's own IP stack, or nil if the Player is to give it a light one.
	Stack(scenario.HostID) Stack
	// Forwarded returns when a router sent a recent packet into a cell, if that is known.
	Forwarded(into scenario.CellID, packet []byte) (time.Duration, bool)
	measure.RouteLog
}

// A Stack is a host's IP stack, with the program that sends and receives its measured streams.
type Stack interface {
	Join(group netip.Addr)
	Leave(group netip.Addr)
	Send(group netip.Addr, payload []byte)
	// Deliver takes an IP packet from the host's agent.
	Deliver(packet []byte)
}

// Config describes a Player.
type Config struct {
	*addressing.Plan
	Network Network
	Key     []byte               // the key that the routers share
	Boot    uint64               // see agent.Config
	Wall    func() time.Duration // the agents' Clock
	Timers  *timers.Queue
	Clock   func() time.Duration // the current time; Timers may lag behind it

	// Log, if set, records what is needed to explain the run afterwards.
	Log *measure.Log
	// Caching, if set, reports whether any router has a packet in its retransmission cache.
	Caching func() bool
	// Reported, if set, is called with each incident that a host's agent reports.
	Reported func(scenario.HostID, agent.Incident)

	// Addressees, if set, turns on unicast between hosts.
	Addressees Addressees

	// Only the simulator sets the remaining fields.
	Model       medium.Model
	BeforeEvent func(scenario.Event)                         // is called just before each event happens
	Delivered   func(scenario.HostID, measure.PayloadHeader) // receives each delivery in place of the recorder, so the run has no result
	Observed    func(scenario.HostID, measure.PayloadHeader) // receives each delivery beside the recorder
}

// A Player plays one scenario once.
type Player struct {
	config   Config
	Medium   *medium.Medium
	recorder *measure.Recorder
	cells    []*medium.Cell
	hosts    []*host
	field    *mobility.Field // nil unless the network is ad hoc
	adHoc    *medium.AdHoc   // nil unless the network is ad hoc
	payload  []byte

	origin     time.Duration // time 0
	ended      time.Duration // from time 0 until the run was over
	timeline   *scenario.Schedule
	lastLinkUp time.Duration
	byAddress  map[netip.Addr]scenario.HostID

	State      *scenario.NetworkState // only the Player changes it
	links      [][2]*medium.Channel   // by link and the side that sends; nil where a lab's link bypasses the medium
	components []int                  // by router, numbered from 1; nil if a fault has happened since they were computed
	undetected bool                   // some cut had not been detected when they were computed

	lateness  measure.Durations
	drops     map[medium.Drop]uint64 // at the end, since a lab's routers go on signalling while they are read
	incidents incidents
	warnings  []string
}

// New returns a Player whose hosts are in no cell and have joined no group.
func New(c Config) *Player {
	p := &Player{config: c, recorder: measure.New(c.Scenario, c.Paths), payload: make([]byte, 1<<16), lateness: measure.NewDurations(3)}
	p.Medium = medium.New(medium.Config{
		Timers: c.Timers, Rand: c.Rand, Due: p.recordLateness, Log: c.Log, Messages: c.Messages, Model: c.Model,
		BetweenHosts: c.Addressees.betweenHosts(),
	})
	p.State = scenario.NewNetworkState(c.Scenario, c.Paths)
	p.links = make([][2]*medium.Channel, len(c.Graph.Links))
	p.recorder.Divert = c.Delivered
	p.recorder.Log = c.Log
	for id, cell := range c.Cells {
		toRouter := func(packet []byte) { c.Network.ToRouter(scenario.CellID(id), packet) }
		if c.AdHoc != nil {
			p.cells = append(p.cells, p.Medium.LocalCell(scenario.CellID(id), cell.Name, toRouter))
		} else {
			p.cells = append(p.cells, p.Medium.Cell(scenario.CellID(id), cell.Name, c.CellQualityAt(scenario.CellID(id), scenario.SetUp), toRouter))
		}
	}
	if c.AdHoc != nil {
		p.makeAdHoc()
	}
	for id := range c.Hosts {
		p.hosts = append(p.hosts, p.newHost(scenario.HostID(id)))
	}
	return p
}

// recordLateness records how long after its scheduled time an action runs. Actions before time 0 are not measured.
func (p *Player) recordLateness(at time.Duration) {
	if p.origin != 0 {
		p.lateness.Add(p.config.Clock() - at)
	}
}

// FromRouter takes an IP packet that a router sends into one of its cells.
func (p *Player) FromRouter(into scenario.CellID, packet []byte) {
	p.cells[into].FromRouter(p.config.Clock(), packet)
}

// TransmittedAt returns when FromRouter was given the packet that a cell's hosts are receiving now.
func (p *Player) TransmittedAt(in scenario.CellID) time.Duration { return p.cells[in].TransmittedAt() }

// FromHost takes an IP packet that a mobile host's own stack sends.
func (p *Player) FromHost(id scenario.HostID, packet []byte) { p.hosts[id].send(packet) }

// Received records a payload that a host's stack has delivered to the measuring application.
func (p *Player) Received(id scenario.HostID, payload []byte, ttl int) {
	if p.config.Observed != nil {
		if header, ok := measure.ParsePayloadHeader(payload); ok && !header.Probe {
			p.config.Observed(id, header)
		}
	}
	p.noteOverlap(id, payload)
	if !p.recorder.Receive(id, payload, ttl, p.config.Clock()) {
		return
	}
	h := p.hosts[id]
	if at, seen := p.config.Network.Forwarded(h.at, h.receiving); seen {
		p.recorder.FirstForwarded(id, at)
	}
}

// Result returns what the hosts and the medium measured. The engine adds the routers' counters.
func (p *Player) Result() measure.Result {
	result := p.recorder.Result(p.config.Network)
	result.Ended = measure.Seconds(p.ended.Round(time.Millisecond))
	result.Totals.RadioTransmissions = p.Medium.RadioTransmissions()
	if p.adHoc != nil {
		p.addAdHoc(&result)
	}
	result.Testbed.Lateness = p.lateness.Spread()
	result.Testbed.MeanLateness = p.lateness.TrimmedMean()
	result.Warnings = append(result.Warnings, p.warnings...)
	p.incidents.addTo(&result)
	result.Warnings = append(result.Warnings, p.mobilityWarnings()...)
	for reason, packets := range p.drops {
		measure.AddDrops(&result, string(reason), packets)
	}
	return result
}

// Warnings returns the reasons so far to doubt the result.
func (p *Player) Warnings() []string { return p.warnings }
