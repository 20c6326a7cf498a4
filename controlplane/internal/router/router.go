// Package router is a router without its sockets. It joins a protocol to three parts: the registry of hosts, the
// transport of control messages, and the FIB. It is a pure state machine, used from one goroutine.
//
//	hosts ───────► registry ──┐           ┌──► fib ──► dataplane
//	                          ├► protocol ┤
//	other routers ► transport ┘           └──► transport ──► other routers
package router

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/replay"
	"github.com/roamtree/roamtree/controlplane/internal/router/election"
	"github.com/roamtree/roamtree/controlplane/internal/router/fib"
	"github.com/roamtree/roamtree/controlplane/internal/router/monitor"
	"github.com/roamtree/roamtree/controlplane/internal/router/proxy"
	"github.com/roamtree/roamtree/controlplane/internal/router/registry"
	"github.com/roamtree/roamtree/controlplane/internal/router/standby"
	"github.com/roamtree/roamtree/controlplane/internal/router/transport"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/config"
)

// A World is what surrounds a router: a kernel, or a simulation of one.
type World interface {
	transport.Network
	monitor.Log
}

// Config is what a router is made from.
type Config struct {
	config.Router
	Definition protocol.Definition
	Key        []byte               // nil for plain IP multicast, which sends no message
	Boot       uint64               // the wall clock in nanoseconds, or anything else that rises across restarts
	Seed       uint64               // varies the protocol's random waits between simulations
	Clock      func() time.Duration // the wall clock, or one that all nodes of a simulation share

	Timers     *protocol.Timers
	World      World
	Table      fib.Table
	Holder     dataplane.Holder         // the same dataplane as Table, which holds packets on the ports of HoldingRoles
	Windows    dataplane.WindowReader   // the same again; only a station needs it
	Renewer    dataplane.Renewer        // the same again; only repair needs it
	Boundaries dataplane.BoundarySetter // the same again

	// SendOnSegment sends an IP packet out of any port. It is nil if no port leads to a switch, or to another router's LAN.
	SendOnSegment func(port dataplane.Port, packet []byte) error
	// Machine tells this router from others that have no address. It should outlast a restart of the daemon.
	Machine uint64

	// PortsMayChange allows RemovePort and SetPorts.
	PortsMayChange bool
	// HostHeard, unless nil, is called when a packet that FromHosts was given proves to be a mobile host's message.
	HostHeard func(cell dataplane.Port, host netip.Addr)

	Limits    Limits                // zero for the defaults
	Inherited dataplane.Inheritance // from the daemon before this one
}

// A Router implements protocol.Router, mostly through the methods of its parts.
type Router struct {
	*registry.Registry
	*transport.Transport
	*fib.FIB
	*monitor.Monitor
	dataplane.Ring // the retransmission cache

	config  Config
	roles   map[dataplane.Port]dataplane.Role
	removed map[dataplane.Port]bool // the ports that a reload has taken away
	radio   dataplane.Port          // empty unless the network is ad hoc

	links          []dataplane.Port // those that are up
	proxy          *proxy.Proxy
	election       *election.Election
	elector        *standby.Elector
	filter         *fib.Filter
	segments       map[dataplane.Port]*segment
	settledAt      map[dataplane.Port]time.Duration // see postpone
	awaitingBorder map[dataplane.Flow]uint64        // the epochs of the sources that the protocol has yet to hear of
	staticJoins    *protocol.Timer                  // runs while the proxy has yet to hear of a change to the static routes

	protocol protocol.Protocol
	station  extension.Station // the same object as protocol, if that delivers exactly once (debruijn)
	node     extension.Node    // the same object as protocol, if that keeps the topology of an ad hoc network
	tallies  map[protocol.Tally]uint64

	replay  *replay.Service // nil under best effort
	adHoc   *replay.Radio   // set if replay runs over a radio
	locator *replay.Locator // set if replay finds sources through the directory
}

var _ extension.MemberIndex = (*Router)(nil)

// New checks the protocol's definition, installs the static and inherited routes, and starts the protocol. The table
// must have the ports already.
func New(c Config) (*Router, error) {
	if err := catalog.Check(c.Definition); err != nil {
		return nil, err
	}
	if c.Definition.New == nil {
		return nil, fmt.Errorf("protocol %q: its definition has no New", c.Definition.Name)
	}
	c.Limits = cmp.Or(c.Limits, defaultLimits(c.Definition.Network))
	r := &Router{
		Monitor: monitor.New(c.World), Ring: c.Table, config: c,
		roles: map[dataplane.Port]dataplane.Role{}, removed: map[dataplane.Port]bool{}, tallies: map[protocol.Tally]uint64{},
		segments: map[dataplane.Port]*segment{}, settledAt: map[dataplane.Port]time.Duration{}, awaitingBorder: map[dataplane.Flow]uint64{},
	}
	for _, port := range c.Ports {
		r.roles[port.Name] = port.Role
		if port.Role == dataplane.Radio {
			r.radio = port.Name
		}
	}
	if err := r.makeParts(); err != nil {
		return nil, err
	}
	if err := r.setBoundaries(c.Ports); err != nil {
		return nil, err
	}
	for _, route := range c.Routes {
		if err := r.SetStatic(route); err != nil {
			return nil, err
		}
	}
	r.Adopt(c.Inherited)
	if err := r.startProtocol(); err != nil {
		return nil, err
	}
	r.learnAdoptedSources()
	return r, nil
}

func (r *Router) makeParts() (err error) {
	c := r.config
	r.FIB = fib.New(fib.Config{
		Address: c.Address, Ports: c.Ports, MaxRoutes: c.Limits.Routes, CacheAll: r.lossless(), StaticSet: r.staticRouteSet,
		StaticChanged: r.staticRoutesChanged,
		RouteSet:      func(route dataplane.Route) { r.RouteSet(route) },
		Table:         r.filteredTable(), Timers: c.Timers, Monitor: r.Monitor,
	})
	messages := slices.Concat(c.Definition.Messages, registry.Messages, proxy.Messages, election.Messages, standby.Messages)
	if r.lossless() {
		messages = slices.Concat(messages, replay.Messages, replay.RadioMessages)
	}
	r.Transport, err = transport.New(transport.Config{
		Address: c.Address, Roles: r.roles, Radio: r.radio, Messages: messages, Routing: c.Definition.Messages,
		Urgent: standby.Messages, Limits: c.Limits.transport(), Key: c.Key, ChallengeArrivals: c.ChallengeArrivals, Boot: c.Boot, Clock: c.Clock,
		Links:  func() []dataplane.Port { return r.links },
		Timers: c.Timers, Network: c.World, Overlay: r.FIB, Receiver: dispatcher{r}, Monitor: r.Monitor,
	})
	r.Registry = registry.New(registry.Config{
		Address: c.Address, Roles: r.roles, Limits: c.Limits.registry(), IsUpstream: r.isUpstream,
		StandbyChanged: r.standbyChanged, FromOtherRouter: r.fromOtherRouter, AwaitsAssert: r.awaitsAssert, Clock: c.Clock,
		SourcesOnLinks: c.Protocol == nil, HoldsSources: c.Definition.HoldsSources,
		HoldsNewSources: c.Definition.HoldsNewSources, Anticipates: c.Anticipate,
		Timers: c.Timers, Transport: r.Transport, FIB: r.FIB, Holder: c.Holder, Listener: dispatcher{r}, Monitor: r.Monitor,
	})
	r.proxy = r.newProxy()
	r.election = r.newElection()
	return err
}

func (r *Router) startProtocol() error {
	var settings protocol.Settings
	if r.config.Protocol != nil {
		settings = r.config.Protocol.Settings
	}
	r.elector = r.newElector(settings)
	r.protocol = r.config.Definition.New(r, settings)
	if r.protocol == nil {
		return fmt.Errorf("protocol %q: its New returned nil", r.config.Definition.Name)
	}
	if err := r.checkFollowed(settings); err != nil {
		return err
	}
	r.node, _ = r.protocol.(extension.Node)
	r.startReplay(settings)
	return nil
}

// HoldingRoles lists the ports on which a router learns of sources by their first packets, and so must hold those.
func HoldingRoles(c config.Router) []dataplane.Role {
	if c.Protocol == nil {
		return []dataplane.Role{dataplane.LAN, dataplane.Link}
	}
	return []dataplane.Role{dataplane.LAN}
}

// learnAdoptedSources stands in for the cache misses that would have announced the wired sources of adopted routes.
func (r *Router) learnAdoptedSources() {
	for _, route := range r.Adopted() {
		if !route.Source.IsValid() || route.HasPrefix() {
			continue
		}
		for _, port := range route.From {
			r.LearnSource(dataplane.Flow{Source: route.Source, Group: route.Group}, port)
		}
	}
}

// staticRouteSet removes the (S,G) routes of wired sources that would hide a new route for a prefix, or a new (*,G)
// route that accepts tunnels. Without a protocol, a tunnelled packet that arrived before that route looks like one from
// a source on the link.
func (r *Router) staticRouteSet(route dataplane.Route) {
	if route.HasPrefix() {
		r.ForgetSources(func(s protocol.Source) bool { return fib.Covers(route.Flow, s.Flow) })
	} else if route.FromTunnels && !route.Source.IsValid() {
		r.ForgetSources(func(s protocol.Source) bool { return s.Group == route.Group && r.roles[s.Port] == dataplane.Link })
	}
}

// Address implements protocol.Router.
func (r *Router) Address() netip.Addr { return r.config.Address }

// Ports implements protocol.Router.
func (r *Router) Ports() []protocol.Port {
	ports := make([]protocol.Port, len(r.config.Ports))
	for i, port := range r.config.Ports {
		ports[i] = protocol.Port{Name: port.Name, Role: port.Role, Neighbours: port.Neighbours}
	}
	return ports
}

// Timers implements protocol.Router.
func (r *Router) Timers() *protocol.Timers { return r.config.Timers }
