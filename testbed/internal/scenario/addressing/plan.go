// Package addressing assigns addresses and port names to the routers and hosts of a scenario. They depend only on the
// order in the file, so they are the same in every run and every engine.
package addressing

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A Plan is a scenario together with the addresses, paths and port names that are derived from it.
type Plan struct {
	*scenario.Scenario
	RouterAddress []netip.Addr        // by router
	Identity      []protocol.Host     // by host
	CellsOf       [][]scenario.CellID // by router, in the order of their ports
	Directories   [][]topology.Router // by router: the candidates for its location directory, in order of preference
	Cores         [][]topology.Router // by router: the same for the core of its shared trees
	Paths         [][]topology.Path   // by source and destination router, while all links are up
	LANPort       []dataplane.Port    // by host; empty for a mobile host
	LinkPorts     [][2]dataplane.Port // by link: the port at each of its ends
}

// New makes the plan of a scenario. Router i gets the address 10.i.0.1, and its hosts are numbered from 10.i.0.2 and
// 2001:db8:i::2. With more than 256 routers, each gets a /20 of 10/8 instead of a /16.
func New(s *scenario.Scenario) *Plan {
	routers := len(s.Graph.Routers)
	hostBits := 16
	if routers > 256 {
		hostBits = 12
	}
	ipv4 := func(home topology.Router, n uint16) netip.Addr {
		var a [4]byte
		binary.BigEndian.PutUint32(a[:], 10<<24|uint32(home)<<hostBits|uint32(n))
		return netip.AddrFrom4(a)
	}

	p := &Plan{Scenario: s, CellsOf: s.CellsByRouter(), Paths: s.Graph.Paths(nil)}
	p.Directories = candidates(s.Graph, s.Protocol.Directory, s.Protocol.StandbyDirectories)
	p.Cores = p.Directories
	if s.Protocol.Core != nil {
		p.Cores = candidates(s.Graph, s.Protocol.Core, s.Protocol.StandbyCores)
	}
	for r := range topology.Router(routers) {
		p.RouterAddress = append(p.RouterAddress, ipv4(r, 1))
	}
	homed := make([]uint16, routers)
	for _, host := range s.Hosts {
		homed[host.Home]++
		n := homed[host.Home] + 1
		p.Identity = append(p.Identity, protocol.Host{Name: host.Name, IPv4: ipv4(host.Home, n), IPv6: ipv6(host.Home, n), Home: p.RouterAddress[host.Home]})
	}
	p.namePorts()
	return p
}

func ipv6(home topology.Router, n uint16) netip.Addr {
	a := [16]byte{0x20, 0x01, 0x0d, 0xb8}
	binary.BigEndian.PutUint16(a[4:], uint16(home))
	binary.BigEndian.PutUint16(a[14:], n)
	return netip.AddrFrom16(a)
}

// candidates maps each router to those of the chosen routers that are in its connected component, or else to the centre
// of that component.
func candidates(g *topology.Graph, first *topology.Router, standbys []topology.Router) [][]topology.Router {
	var chosen []topology.Router
	if first != nil {
		chosen = append([]topology.Router{*first}, standbys...)
	}
	all := make([][]topology.Router, len(g.Routers))
	for _, component := range g.Components() {
		list := slices.DeleteFunc(slices.Clone(chosen), func(r topology.Router) bool { return !slices.Contains(component, r) })
		if len(list) == 0 {
			list = []topology.Router{g.Centre(component)}
		}
		for _, r := range component {
			all[r] = list
		}
	}
	return all
}

// CellPorts returns a router's cell ports for its config. Each lists only the neighbours that belong to the same
// router.
func (p *Plan) CellPorts(r topology.Router) (ports []config.Port) {
	for _, id := range p.CellsOf[r] {
		port := config.Port{Name: p.Cells[id].Port, Role: dataplane.Cell}
		for _, neighbour := range p.Cells[id].Neighbours {
			if cell := p.Cells[neighbour]; cell.Router == r {
				port.Neighbours = append(port.Neighbours, cell.Port)
			}
		}
		ports = append(ports, port)
	}
	return ports
}

// Connected reports whether two hosts both start in range of a cell, and in the same connected component.
func (p *Plan) Connected(a, b scenario.HostID) bool {
	from, to := p.Hosts[a].Start, p.Hosts[b].Start
	return from != scenario.Nowhere && to != scenario.Nowhere && p.Paths[p.Cells[from].Router][p.Cells[to].Router].Hops >= 0
}

// MaxDelay returns the longest one-way delay between two hosts, without jitter and queueing.
func (p *Plan) MaxDelay() time.Duration {
	if p.AdHoc != nil {
		return time.Duration(len(p.Hosts)) * p.Radio.Delay
	}
	var longest time.Duration
	for _, paths := range p.Paths {
		for _, path := range paths {
			longest = max(longest, path.Delay)
		}
	}
	return longest + 2*p.Radio.Slowest().Delay
}
