// Package sim runs scenarios in virtual time. It uses the same hosts, medium, protocols and forwarding as a lab, but
// needs no kernel support and no privileges. The seed determines the whole run.
//
// Every packet for a router is delayed in the medium, by packetTime at least, so no state machine is ever re-entered.
package sim

import (
	"context"
	"errors"
	"io"
	"math"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/routerstats"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

const (
	// packetTime is how long a router takes to forward a packet. Packets do not wait for each other.
	packetTime = time.Microsecond
	// messageTime is how long its daemon takes to handle a message or an event. It handles one at a time.
	messageTime = 100 * time.Microsecond

	// bootTime lets the routers discover their neighbours. Boot adds twice the time to cross the network.
	bootTime = 50 * time.Millisecond
	// refreshInterval is the period of the routers' and the agents' soft state.
	refreshInterval = 2 * time.Second
	// checkInterval is how many timers fire between two checks of the context and of MaxEvents.
	checkInterval = 4096
)

// ErrStorm ends a run that exceeds its MaxEvents.
var ErrStorm = errors.New("a storm of packets, messages or timers")

// key need not be secret, because no packet leaves the process.
var key = []byte("the key of all simulated routers")

// Config describes a Sim.
type Config struct {
	*addressing.Plan
	Definition protocol.Definition
	Transcript io.Writer    // nil for none
	Log        *measure.Log // nil for none
	Watcher    Watcher      // nil for none
	Unmeasured bool         // only the Watcher sees the deliveries, which saves time, and the run has no result
	MaxEvents  uint64       // the run fails after this many timers and arrivals at routers; 0 for no limit

	// RandomPhase delays time 0 by a time that the seed draws. The set-up starts the periodic timers, so a scripted
	// event would otherwise come at the same point between two refreshes or beacons under every seed. It also gives the
	// routers the seed, for their protocol's jitter.
	RandomPhase bool
}

// A Sim is one run of a scenario. It implements play.Network.
type Sim struct {
	Config
	*routerstats.Collector
	clock      timers.Queue
	player     *play.Player
	transcript *transcript

	routers         []*router
	routerByAddress map[netip.Addr]topology.Router
	links           []*link
	lans            []*wiredHost // by host; nil for a mobile one
	state           *scenario.NetworkState
	paths           [][]topology.Path // the unicast routes that the routers have been told of

	origin   time.Duration // time 0
	played   atomic.Int64
	events   uint64
	faults   int
	onLinks  [2]uint64 // packets, by medium.Class
	onLANs   uint64    // packets that wired hosts have received
	lost     map[string]uint64
	warnings []string
	err      error
}

// New builds a scenario's network. Call Boot, Settle and Play next, or else Run.
func New(c Config) *Sim {
	s := &Sim{Config: c, Collector: routerstats.New(c.Plan), routerByAddress: map[netip.Addr]topology.Router{}, lost: map[string]uint64{}}
	s.transcript = newTranscript(s)
	s.state = scenario.NewNetworkState(c.Scenario, c.Paths)
	s.makeRouters()
	s.makeHosts()
	s.player = play.New(s.playerConfig())
	s.connectLANs()
	s.makeLinks()
	return s
}

// Boot starts the routers.
func (s *Sim) Boot(ctx context.Context) error {
	for _, r := range s.routers {
		s.boot(r)
	}
	s.updateTopology()
	return s.advance(ctx, bootTime+2*s.MaxDelay(), nil)
}

func (s *Sim) playerConfig() play.Config {
	c := play.Config{
		Plan: s.Plan, Network: s, Key: key, Timers: &s.clock, Clock: s.clock.Now, Caching: s.caching, Log: s.Log,
		Model: medium.Model{Ingress: packetTime, Framing: medium.EthernetSize},
	}
	if s.transcript != nil {
		c.BeforeEvent = s.transcript.event
		c.Model.Note = func(text string) { s.transcript.note("", "medium", text) }
	}
	if s.Unmeasured {
		c.Delivered = s.Watcher.Delivered
	} else if s.Watcher != nil {
		c.Observed = s.Watcher.Delivered
	}
	return c
}

func (s *Sim) caching() bool {
	return slices.ContainsFunc(s.routers, func(r *router) bool { return r.instance != nil && len(r.instance.Ask(admin.Caches).Caches) > 0 })
}

// Settle returns when the network is ready for time 0.
func (s *Sim) Settle(ctx context.Context) error {
	s.onLinks[medium.Control] = 0
	defer s.endSetUp()
	if err := s.await(ctx, s.player.Settle); err != nil || !s.RandomPhase {
		return err
	}
	period := refreshInterval
	if s.AdHoc != nil {
		period = s.RouterConfig(0, nil).Protocol.Query
	}
	wait := time.Duration(s.Rand("phase of timers").Int64N(int64(period)))
	setUp := s.onLinks[medium.Control]
	err := s.await(ctx, func(done func()) { s.player.Idle(wait, done) })
	s.onLinks[medium.Control] = setUp // the refreshes of this wait belong to neither the set-up nor the run
	return err
}

// await begins some work, and advances the clock until that is done.
func (s *Sim) await(ctx context.Context, begin func(done func())) error {
	done := false
	begin(func() { done = true })
	return s.advance(ctx, math.MaxInt64, &done)
}

// endSetUp makes the current time the scenario's time 0.
func (s *Sim) endSetUp() {
	for _, r := range s.routers {
		s.fail(s.SetBaseline(r.id, r.ask))
	}
	s.origin = s.clock.Now()
	s.onLinks[medium.Data] = 0
	s.FlushTranscript()
}

// Play plays the scenario from time 0.
func (s *Sim) Play(ctx context.Context) (measure.Result, error) {
	if err := s.await(ctx, s.player.Start); err != nil {
		return measure.Result{}, err
	}
	for _, r := range s.routers {
		s.collect(r)
	}
	result := s.player.Result()
	result.Totals.LinkTransmissions += s.onLinks[medium.Data]
	result.Totals.ControlMessages += s.onLinks[medium.Control]
	s.AddTo(&result)
	for reason, packets := range s.lost {
		measure.AddDrops(&result, reason, packets)
	}
	result.Warnings = append(append(result.Warnings, s.warnings...), s.saturation()...)
	return result, s.err
}

// Run calls Boot, Settle and Play.
func (s *Sim) Run(ctx context.Context) (measure.Result, error) {
	if err := s.Boot(ctx); err != nil {
		return measure.Result{}, err
	}
	if err := s.Settle(ctx); err != nil {
		return measure.Result{}, err
	}
	return s.Play(ctx)
}

// advance runs timers up to the given time, or until *done is true.
func (s *Sim) advance(ctx context.Context, to time.Duration, done *bool) error {
	for s.err == nil && (done == nil || !*done) && timers.Step(&s.clock, to) {
		s.events++
		if s.events%checkInterval == 0 {
			s.checkProgress(ctx)
		}
	}
	return s.err
}

// checkProgress ends a run that was cancelled or has too many events, and publishes the time for Played.
func (s *Sim) checkProgress(ctx context.Context) {
	s.fail(context.Cause(ctx))
	if s.MaxEvents > 0 && s.events > s.MaxEvents {
		s.fail(ErrStorm)
	}
	if s.Started() {
		s.played.Store(int64(s.Now()))
	}
}

// fail ends the run if err is not nil. The first error is the one that is reported.
func (s *Sim) fail(err error) {
	if s.err == nil {
		s.err = err
	}
}

// Started reports whether time 0 has come.
func (s *Sim) Started() bool { return s.origin != 0 }

// Now returns the time since the scenario's time 0.
func (s *Sim) Now() time.Duration { return s.clock.Now() - s.origin }

// Played returns a recent value of Now. It may be called from another goroutine.
func (s *Sim) Played() time.Duration { return time.Duration(s.played.Load()) }

// EventCount returns the number of timers that have fired and of packets that have arrived at a router or a host.
func (s *Sim) EventCount() uint64 { return s.events + s.onLANs + s.player.Medium.Received() }

// Forwarded implements play.Network.
func (s *Sim) Forwarded(into scenario.CellID, _ []byte) (time.Duration, bool) {
	return s.player.TransmittedAt(into), true
}
