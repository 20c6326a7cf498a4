// Package virtual runs a router in virtual time, for the simulator. It connects the state machine of package router to
// a dataplane.Forwarder, and supplies the few functions of a kernel that those two need. Package daemon does the same
// job on Linux.
package virtual

import (
	"fmt"
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/router"
	"github.com/roamtree/roamtree/controlplane/internal/router/fib"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/inprocess"
	"github.com/roamtree/roamtree/internal/timers"
)

// queriersPerLAN counts the IGMP querier and the MLD querier. Each always has one timer running.
const queriersPerLAN = 2

// A Router implements inprocess.Router.
type Router struct {
	config    inprocess.Config
	timers    *timers.Queue // its own, so that Crash can stop them all
	forwarder *dataplane.Forwarder
	journal   fib.Journal
	router    *router.Router
	backlog   backlog

	ports       []*port
	portNamed   map[dataplane.Port]*port
	incarnation uint32
	outbound    []byte // a buffer that is reused for each packet sent
}

type port struct {
	*dataplane.Attachment
	index int
	name  dataplane.Port
	role  dataplane.Role
	up    bool
}

// New starts a router. A test can pass intercept to observe the writes to the forwarding table, or to make them fail.
// Other callers pass nil.
func New(c inprocess.Config, intercept func(fib.Table) fib.Table) (r *Router, err error) {
	r = &Router{config: c, timers: timers.NewChild(c.Timers), portNamed: map[dataplane.Port]*port{}, incarnation: uint32(c.Boot)}
	r.backlog.timer = timers.New(r.timers, r.serve)
	r.forwarder = dataplane.NewForwarder(dataplane.ForwarderConfig{
		Address: c.Address, Now: r.timers.Now, Incarnation: r.nextIncarnation, Towards: r.towards,
		Ring: router.CacheSize(c.Router, c.Definition), Hold: router.HoldingRoles(c.Router),
		Notify: func(e dataplane.Event) { r.enqueue(func() { r.router.Notify(e) }) },
	})
	for _, p := range c.Ports {
		if err := r.addPort(p.Name, p.Role); err != nil {
			return nil, fmt.Errorf("port %s: %w", p.Name, err)
		}
	}
	r.journal = fib.Journal{Table: r.forwarder, Now: r.timers.Now, KeepsAll: true}
	if intercept != nil {
		r.journal.Table = intercept(r.forwarder)
	}
	r.router, err = router.New(router.Config{
		Router: c.Router, Definition: c.Definition, Key: c.Key, Boot: c.Boot, Seed: c.Seed, Clock: r.timers.Now,
		Timers: r.timers, World: world{r}, Table: &r.journal, Holder: r.forwarder, Windows: r.forwarder, Renewer: r.forwarder,
		Boundaries: r.forwarder,
	})
	return r, err
}

func (r *Router) addPort(name dataplane.Port, role dataplane.Role) (err error) {
	p := &port{index: len(r.ports), name: name, role: role}
	r.ports = append(r.ports, p)
	r.portNamed[name] = p
	p.Attachment, err = r.forwarder.Attach(name, role, func(packet []byte) bool {
		r.config.Transmit(p.index, packet)
		return true
	})
	return err
}

func (r *Router) nextIncarnation() uint32 {
	r.incarnation++
	return r.incarnation
}

// SetPort implements inprocess.Router.
func (r *Router) SetPort(index int, up bool) {
	p := r.ports[index]
	if p.up == up {
		return
	}
	p.up = up
	if up {
		p.SetMTU(r.config.MTU)
		r.router.PortUp(p.name, r.config.Address, netip.Addr{})
	} else {
		p.SetMTU(0)
		r.router.PortDown(p.name)
	}
}

// Reroute implements inprocess.Router.
func (r *Router) Reroute() { r.router.Reroute() }

// Crash implements inprocess.Router.
func (r *Router) Crash() { timers.StopAll(r.timers) }

// Ask implements inprocess.Router. It ignores the errors of the Forwarder's methods, which are always nil.
func (r *Router) Ask(topic admin.Topic) (a admin.Answer) {
	switch topic {
	case admin.Routes:
		a.Routes, _ = r.forwarder.Routes()
	case admin.Ports:
		a.Ports, _ = r.forwarder.Ports()
	case admin.Drops:
		a.Drops, _ = r.forwarder.Drops()
		a.Drops = append(a.Drops, r.router.Refusals()...)
	case admin.Groups:
		a.Groups = r.router.Groups()
	case admin.Tunnels:
		a.Tunnels = r.router.Tunnels()
	case admin.Handoffs:
		a.Handoffs = r.router.Handoffs()
	case admin.Hosts:
		a.Hosts = r.router.Hosts()
	case admin.Bindings:
		a.Bindings = r.router.Bindings()
	case admin.Caches:
		a.Caches = r.forwarder.Caches()
	case admin.Standbys:
		a.Standbys = r.router.Candidates()
	case admin.Labels:
		a.Labels = r.router.Labels()
	case admin.Spine:
		a.Spine = r.router.Spine()
	case admin.Writes:
		a.Writes = r.journal.Writes()
	case admin.Status:
		a.Status = r.router.Summary()
		a.Status.Routed, _ = r.forwarder.Routed()
	}
	return a
}

// Timers implements inprocess.Router.
func (r *Router) Timers() int {
	n := timers.Pending(r.timers) - r.router.StandbyTimers()
	for _, p := range r.ports {
		if p.role == dataplane.LAN && p.up {
			n -= queriersPerLAN
		}
	}
	return n
}
