package testnet

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/baselines"
	"github.com/roamtree/roamtree/controlplane/internal/router"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/app/hostigmp"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/timers"
)

// These are the ports that every router has, in addition to its links.
const (
	Cell      dataplane.Port = "cell"
	OtherCell dataplane.Port = "cell2"
	LAN       dataplane.Port = "lan"
	// Radio replaces the links under an ad hoc protocol. Config.Links then says which nodes are in range of each other.
	Radio dataplane.Port = "radio"
)

var errUnreachable = errors.New("network is unreachable")

// A Router is a real router.Router, with a minimal stand-in for the kernel.
type Router struct {
	*router.Router
	// Static routes apply from the next Restart.
	Static []config.Route
	// WriteError, while it is set, is the result of every change to the table.
	WriteError error

	net       *Net
	name      string
	address   netip.Addr
	paths     map[*Router]path
	timers    *timers.Queue
	table     *table
	hung      bool
	killed    bool
	unplugged map[dataplane.Port]bool
	marked    admin.Summary             // its counters at Mark
	dropped   map[dataplane.Drop]uint64 // its drop counters at Mark
}

// Restart replaces the router by one with no state, as after a power cut.
func (r *Router) Restart() { r.start(nil) }

// Kill ends the router's daemon. Its forwarding table goes on forwarding.
func (r *Router) Kill() {
	r.timers = &timers.Queue{}
	r.killed = true
}

// RestartDaemon replaces the router's daemon by a new one, which adopts the forwarding table and has no other state.
func (r *Router) RestartDaemon() { r.start(r.table) }

func (r *Router) start(inherited *table) {
	n := r.net
	r.marked = admin.Summary{}
	r.dropped = map[dataplane.Drop]uint64{}
	r.timers = &timers.Queue{}
	r.timers.Advance(n.now)
	r.hung = false
	r.killed = false
	c := router.Config{
		Router:     config.Router{Name: r.name, Address: r.address, Ports: r.ports(), Routes: r.Static, Lossless: n.config.Lossless},
		Definition: n.config.Protocol, Boot: n.boot(), Clock: n.clock(r.name), Timers: r.timers, World: world{r}, Limits: n.config.Limits,
	}
	if slices.Contains(n.config.SharedLAN, r.name) {
		c.SendOnSegment = r.sendToRouters
	}
	c.ChallengeArrivals, c.Anticipate = n.config.ChallengeArrivals, n.config.Anticipate
	if c.Definition.Name != baselines.Plain.Name {
		settings := protocol.DefaultSettings()
		settings.Labels = n.labels()
		for _, name := range n.config.Standbys {
			settings.StandbyDirectories = append(settings.StandbyDirectories, n.Router(name).address)
		}
		if n.config.Settings != nil {
			n.config.Settings(&settings)
		}
		settings.Directory = n.Router(n.config.Directory).address
		settings.UnicastOnly = slices.Contains(n.config.UnicastOnly, r.name)
		settings.Core, settings.StandbyCores = settings.Directory, settings.StandbyDirectories
		c.Key = Key
		c.Protocol = &config.Protocol{Settings: settings}
	}
	r.table = inherited
	if inherited == nil {
		r.table = newTable(r, c)
	}
	routes, _ := r.table.Routes()
	for _, route := range routes {
		route.Watch = 0
		c.Inherited.Routes = append(c.Inherited.Routes, route.Route)
	}
	c.Table = r.table
	c.Holder, c.Windows, c.Renewer, c.Boundaries = r.table, r.table, r.table, r.table
	r.table.abandonHolds()
	var err error
	r.Router, err = router.New(c)
	if err != nil {
		n.t.Fatalf("%s: %v", r.name, err)
	}
	for _, port := range c.Ports {
		if port.Name != LAN || len(r.hostsOn(LAN)) > 0 {
			r.PortUp(port.Name, netip.Addr{}, netip.Addr{})
		}
	}
}

// Hang freezes the router until its Restart. It forwards no multicast and receives no message, but its links stay up.
func (r *Router) Hang() {
	r.timers = &timers.Queue{}
	r.hung = true
}

// labels assigns the de Bruijn labels in the order of the routers' names.
func (n *Net) labels() (addresses []netip.Addr) {
	for _, r := range slices.SortedFunc(slices.Values(n.routers), func(a, b *Router) int { return strings.Compare(a.name, b.name) }) {
		addresses = append(addresses, r.address)
	}
	return addresses
}

func (r *Router) ports() []config.Port {
	ports := []config.Port{
		{Name: Cell, Role: dataplane.Cell}, {Name: OtherCell, Role: dataplane.Cell}, {Name: LAN, Role: dataplane.LAN},
	}
	if cells := r.net.config.Cells; cells != nil {
		ports = append(slices.Clone(cells), ports[2])
	}
	if slices.Contains(r.net.config.Borders, r.name) {
		ports = append(ports, config.Port{Name: Upstream, Role: dataplane.LAN, Upstream: true})
	}
	if r.net.config.Protocol.Network == protocol.AdHoc {
		return append(ports, config.Port{Name: Radio, Role: dataplane.Radio})
	}
	for _, neighbour := range r.net.routers {
		if r.net.link(r, neighbour) != nil {
			ports = append(ports, config.Port{Name: neighbour.port(), Role: dataplane.Link})
		}
	}
	return ports
}

func isHostPort(port dataplane.Port) bool {
	return port == LAN || port == Upstream || strings.HasPrefix(string(port), string(Cell))
}

func (r *Router) hostsOn(port dataplane.Port) []*Host {
	var hosts []*Host
	for _, h := range r.net.hosts {
		if h.port == port && slices.Contains(r.segment(port), h.router) {
			hosts = append(hosts, h)
		}
	}
	return hosts
}

// Routes reports whether the router has a route for a flow.
func (r *Router) Routes(flow dataplane.Flow) bool {
	_, err := r.table.Route(flow)
	return err == nil
}

// Route returns the router's route for a flow.
func (r *Router) Route(flow dataplane.Flow) (dataplane.RouteStatus, error) {
	return r.table.Route(flow)
}

// Dropped is how many packets its dataplane has dropped for a reason since Mark.
func (r *Router) Dropped(reason dataplane.Drop) uint64 {
	drops, _ := r.table.Drops()
	i := slices.IndexFunc(drops, func(d dataplane.DropCount) bool { return d.Reason == reason })
	return drops[i].Packets - r.dropped[reason]
}

func (r *Router) mark() {
	r.marked = *r.Summary()
	drops, _ := r.table.Drops()
	for _, d := range drops {
		r.dropped[d.Reason] = d.Packets
	}
}

// Refused is how many times the router has refused something for a reason, since it started.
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

func (w world) Distance(address netip.Addr) (int, bool) {
	_, p, found := w.pathTo(address)
	return p.hops, found
}

func (w world) SendToRouter(address netip.Addr, port dataplane.Port, _ datagram.DSCP, payload []byte) error {
	if port == Radio {
		for to, p := range w.inRange() {
			if address == to.address || address == wire.AllNeighbours {
				w.carry(to, Radio, address, payload, p.delay)
			}
		}
		return nil
	}
	to, p, found := w.pathTo(address)
	if port != "" {
		to = w.net.Router(string(port))
		p, found = w.across(to)
	}
	if !found {
		return errUnreachable
	}
	w.carry(to, p.last.port(), address, payload, p.delay)
	return nil
}

func (w world) carry(to *Router, in dataplane.Port, address netip.Addr, payload []byte, delay time.Duration) {
	w.net.send(Message{
		From: w.name, To: to.name, Kind: kindOf(payload), Bytes: payload, Port: in, Address: address,
		Deliver: func(payload []byte) {
			if !to.hung && !to.killed {
				to.FromRouter(in, address, payload)
			}
		},
	}, delay)
}

func (w world) SendToHosts(port dataplane.Port, packet []byte) error {
	if port == Radio {
		w.transmit(port, packet)
	}
	if port == Upstream {
		if _, isQuery := hostigmp.ParseQuery(packet); isQuery {
			w.net.t.Errorf("%s has sent a query upstream", w.name)
		}
		if err := w.net.upstream.Receive(packet); err != nil {
			w.net.t.Errorf("the upstream router refuses a packet of %s: %v", w.name, err)
		}
		return nil
	}
	w.sendOnSegment(port, packet)
	for _, h := range w.hostsOn(port) {
		h.receiveFromDaemon(packet)
	}
	return nil
}

func (world) Note(string, string, ...any) {}

func (w world) Warn(err error) {
	if w.WriteError == nil && !w.net.TolerateFaults {
		w.net.t.Errorf("%s warns: %v", w.name, err)
	}
}
