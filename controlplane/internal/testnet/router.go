package testnet

import (
	"errors"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/router"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/internal/timers"
)

// The ports that every router has, beside its links.
const (
	Cell      dataplane.Port = "cell"
	OtherCell dataplane.Port = "cell2"
	LAN       dataplane.Port = "lan"
)

var errUnreachable = errors.New("network is unreachable")

// A Router is the real one, in a model of a kernel.
type Router struct {
	*router.Router
	// Static routes apply from the next Restart.
	Static []config.Route
	// WriteError, while it is set, is the result of every change to the table.
	WriteError error
	// Duplicates counts the packets that its window has dropped since Mark.
	Duplicates int

	net     *Net
	name    string
	address netip.Addr
	paths   map[*Router]path
	timers  *timers.Queue
	table   *table
}

// Restart replaces the router by one with no state, as after a power cut.
func (r *Router) Restart() {
	n := r.net
	r.timers, r.table = &timers.Queue{}, newTable(r)
	r.timers.Advance(n.now)
	c := router.Config{
		Router:     config.Router{Name: r.name, Address: r.address, Ports: r.ports(), Routes: r.Static},
		Definition: n.config.Protocol, Boot: n.boot(), Timers: r.timers, World: world{r}, Table: r.table,
	}
	if len(c.Definition.Messages) > 0 {
		c.Key, c.Protocol = Key, &config.Protocol{
			Directory: n.Router(n.config.Directory).address, UnicastOnly: slices.Contains(n.config.UnicastOnly, r.name),
		}
	}
	var err error
	if r.Router, err = router.New(c); err != nil {
		n.t.Fatalf("%s: %v", r.name, err)
	}
	for _, port := range c.Ports {
		if port.Role != dataplane.LAN || len(r.hostsOn(LAN)) > 0 {
			r.PortUp(port.Name, netip.Addr{}, netip.Addr{})
		}
	}
}

func (r *Router) ports() []config.Port {
	ports := []config.Port{
		{Name: Cell, Role: dataplane.Cell}, {Name: OtherCell, Role: dataplane.Cell}, {Name: LAN, Role: dataplane.LAN},
	}
	for _, neighbour := range r.net.routers {
		if r.net.link(r, neighbour) != nil {
			ports = append(ports, config.Port{Name: neighbour.port(), Role: dataplane.Link})
		}
	}
	return ports
}

func (r *Router) hostsOn(port dataplane.Port) []*Host {
	var hosts []*Host
	for _, h := range r.net.hosts {
		if h.router == r && h.port == port {
			hosts = append(hosts, h)
		}
	}
	return hosts
}

// Routes reports whether the router has a route for a flow.
func (r *Router) Routes(flow dataplane.Flow) bool { return r.table.routes[flow] != nil }

// Refused is how often the router has given a reason for not acting.
func (r *Router) Refused(reason dataplane.Drop) uint64 {
	for _, count := range r.Refusals() {
		if count.Reason == reason {
			return count.Packets
		}
	}
	return 0
}

// world implements router.World.
type world struct{ *Router }

func (w world) NextHop(address netip.Addr) (protocol.Hop, bool) {
	_, p, found := w.pathTo(address)
	if !found {
		return protocol.Hop{}, false
	}
	return protocol.Hop{Port: p.first.port(), Neighbour: p.first.linkAddress()}, true
}

func (w world) SendToRouter(address netip.Addr, port dataplane.Port, payload []byte) error {
	to, p, found := w.pathTo(address)
	if port != "" {
		to = w.net.Router(string(port))
		p, found = w.across(to)
	}
	if !found {
		return errUnreachable
	}
	w.net.send(Message{
		From: w.name, To: to.name, Kind: kindOf(payload), Bytes: payload,
		Deliver: func(payload []byte) { to.FromRouter(p.last.port(), address, payload) },
	}, p.delay)
	return nil
}

func (w world) SendToHosts(port dataplane.Port, packet []byte) error {
	for _, h := range w.hostsOn(port) {
		h.hearRouter(packet)
	}
	return nil
}

func (world) Note(string, string, ...any) {}

func (w world) Warn(err error) {
	if w.WriteError == nil {
		w.net.t.Errorf("%s warns: %v", w.name, err)
	}
}
