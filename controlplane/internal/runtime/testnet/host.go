package testnet

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/hostigmp"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/packet/multicast"
)

// These are a group of each family, and the source filter of an any-source join.
var (
	Group     = netip.MustParseAddr("239.1.1.1")
	Group6    = netip.MustParseAddr("ff0e::1")
	AnySource = protocol.Filter{Exclude: true}
)

// A Host is either a mobile host, which runs the real agent, or a wired one. The test fails if a duplicate reaches its
// applications.
type Host struct {
	protocol.Host
	Agent *agent.Agent // nil for a wired host
	// Filtered counts the duplicates that its agent has dropped since Mark.
	Filtered int
	// Reordered counts the packets that reached its applications after a later packet had.
	Reordered int
	// Incidents are all that its agent has reported.
	Incidents []agent.Incident
	// DropsData, if set, makes the host lose each data packet for whose sending time it returns true.
	DropsData func(sent time.Duration) bool
	// Hops is the number of links that its latest packet crossed.
	Hops int

	net       *Net
	router    *Router
	port      dataplane.Port
	morePorts []dataplane.Port
	filters   map[netip.Addr]protocol.Filter // the memberships of a wired host
	received  map[packetID]bool
	latest    map[dataplane.Flow]time.Duration // when each flow's newest packet was sent

	moved, restored time.Duration // when it last moved, and when the first packet after that arrived
}

func (n *Net) addHost(name string) *Host {
	i := byte(len(n.hosts) + 1)
	h := &Host{net: n, filters: map[netip.Addr]protocol.Filter{}, received: map[packetID]bool{}, Host: protocol.Host{
		Name: name, IPv4: netip.AddrFrom4([4]byte{10, 9, 0, i}), IPv6: netip.AddrFrom16([16]byte{0: 0xfd, 15: i}),
	}}
	h.latest = map[dataplane.Flow]time.Duration{}
	n.hosts = append(n.hosts, h)
	return h
}

// Mobile adds a mobile host in the Cell of a router, which is also its home agent.
func (n *Net) Mobile(name, at string) *Host {
	h := n.addHost(name)
	h.Home = n.Router(at).address
	h.StartAgent(agent.Key(Key, h.Host))
	h.Move(at)
	return h
}

// StartAgent gives the host a new agent, whose link is down. Take the link of any earlier agent down first.
func (h *Host) StartAgent(key []byte) {
	h.Agent = agent.New(agent.Config{
		Host: h.Host, Key: key, Boot: h.net.boot(), Clock: h.net.clock(h.Name), Timers: &h.net.agents,
		Transmit: h.transmit, Deliver: h.deliver,
		Listen: func(netip.Addr, bool) {}, Filtered: func([]byte) { h.Filtered++ },
		Report: func(i agent.Incident) { h.Incidents = append(h.Incidents, i) },
	})
}

// Wired adds a host on a router's LAN.
func (n *Net) Wired(name, at string) *Host {
	h, r := n.addHost(name), n.Router(at)
	if len(r.hostsOn(LAN)) == 0 {
		for _, attached := range r.segment(LAN) {
			attached.PortUp(LAN, netip.Addr{}, netip.Addr{})
		}
	}
	h.router = r
	h.port = LAN
	return h
}

// Move hands the host off to a router's Cell, with no gap.
func (h *Host) Move(to string) { h.MoveToCell(to, Cell) }

// MoveToCell is like Move, but names the cell.
func (h *Host) MoveToCell(to string, cell dataplane.Port) {
	h.Detach()
	h.router = h.net.Router(to)
	h.port = cell
	h.moved = h.net.now
	h.restored = -1
	h.Agent.LinkUp()
}

// Announce gives the host notice that it will be at a router within some time.
func (h *Host) Announce(next string, within time.Duration) {
	h.net.t.Helper()
	if err := h.Agent.Anticipate(agent.Notice{Router: h.net.Router(next).address, Within: within}); err != nil {
		h.net.t.Errorf("%s: %v", h.Name, err)
	}
}

// MoveUnnoticed moves the host to another router, but gives its agent no link event.
func (h *Host) MoveUnnoticed(to string) { h.router = h.net.Router(to) }

// Replug moves a wired host to another port of its router. With more ports, what it sends arrives on those too.
func (h *Host) Replug(port dataplane.Port, more ...dataplane.Port) { h.port, h.morePorts = port, more }

// At returns the name of the host's access router.
func (h *Host) At() string { return h.router.name }

// Detach takes the host out of every cell.
func (h *Host) Detach() {
	h.router = nil
	h.Agent.LinkDown()
}

// Join joins Group, for any source.
func (h *Host) Join() *Host { return h.SetFilter(Group, AnySource) }

// Leave leaves Group.
func (h *Host) Leave() { h.SetFilter(Group, protocol.Filter{}) }

// SetFilter sets the host's source filter for a group.
func (h *Host) SetFilter(group netip.Addr, filter protocol.Filter) *Host {
	if h.Agent != nil {
		h.Agent.SetFilter(group, filter)
	} else {
		h.filters[group] = filter
		h.router.broadcast(h.port, hostigmp.Report(h.Host, group, filter, true), nil)
	}
	return h
}

func (h *Host) transmit(sent []byte) {
	r, port := h.router, h.port
	if udp, ok := datagram.ParseUDP(sent); ok && udp.To.Port() == wire.HostPort {
		h.net.send(Message{
			From: h.Name, To: r.name, Kind: kindOf(udp.Payload), Bytes: slices.Clone(sent),
			Deliver: func(sent []byte) {
				if !r.killed {
					r.FromHosts(port, sent)
				}
			},
		}, 0)
		return
	}
	packet := slices.Clone(sent)
	h.net.after(0, func() { r.table.receive(port, packet) })
}

// receiveFromDaemon takes a packet that the router's daemon has sent: a message or a replayed packet, or on a LAN a
// query. A wired host answers any query with a report for each of its groups.
func (h *Host) receiveFromDaemon(packet []byte) {
	r, port := h.router, h.port
	if _, to := datagram.Addresses(packet); datagram.Routable(to) && port != LAN { // a replayed packet
		packet = slices.Clone(packet)
		h.net.after(0, func() {
			if h.router == r && h.port == port {
				h.receiveData(packet)
			}
		})
		return
	}
	udp, isUDP := datagram.ParseUDP(packet)
	if repair, isRepair := multicast.ParseRepair(udp.Payload); isRepair {
		h.receiveRepair(udp.To.Addr(), repair, packet)
		return
	}
	if isUDP && udp.To.Addr() == h.IPv4 {
		h.net.send(Message{From: r.name, To: h.Name, Kind: kindOf(udp.Payload), Bytes: packet, Deliver: func(packet []byte) {
			if h.router == r && h.port == port {
				h.Agent.FromRadio(packet)
			}
		}}, 0)
	}
	for _, group := range slices.SortedFunc(maps.Keys(h.filters), netip.Addr.Compare) {
		h.net.after(0, func() {
			if !h.filters[group].Empty() {
				r.broadcast(LAN, hostigmp.Report(h.Host, group, h.filters[group], false), nil)
			}
		})
	}
}

func (h *Host) receiveRepair(to netip.Addr, repair multicast.Repair, packet []byte) {
	r, port := h.router, h.port
	h.net.after(0, func() {
		dropped := h.DropsData != nil && h.DropsData(sentAt(repair.Packet))
		if h.router == r && h.port == port && !dropped && (to == h.IPv4 || to.IsMulticast()) {
			h.Agent.FromRadio(packet)
		}
	})
}

func (h *Host) receiveData(packet []byte) {
	if h.DropsData != nil && h.DropsData(sentAt(packet)) {
		return
	}
	if source, group := datagram.Addresses(packet); h.Agent != nil {
		h.Agent.FromRadio(packet)
	} else if h.filters[group].Admits(source) {
		h.deliver(packet)
	}
}
