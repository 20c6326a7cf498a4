//go:build guest

package main

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
)

// The source is on the LAN of dr, and mid, far and side have members. The ring has no two paths of equal length.
//
//	dr ── up ── rp ── side
//	│           │
//	far ─────── mid
var (
	pimRouters = []string{"dr", "up", "rp", "mid", "far", "side"}
	pimLinks   = [][2]string{{"dr", "up"}, {"up", "rp"}, {"rp", "mid"}, {"mid", "far"}, {"far", "dr"}, {"rp", "side"}}
	pimMembers = []string{"mid", "far", "side"}
)

const pimGroup = "239.1.1.1"

// Each implementation gets a network of its own. Nothing here says what the trees should be.
func TestGuestPIMSMBuildsTheTreesOfPimd(t *testing.T) {
	var seen []string
	for _, c := range []struct{ name, pimd, switchover string }{
		{"before the switch", "ip pim spt-switchover infinity-and-beyond", "rp_only"},
		{"after the switch", "", "immediate"},
	} {
		var theirs, ours string
		t.Run(c.name+"/pimd", func(t *testing.T) {
			n := newPIMNetwork(t)
			n.startPimd(c.pimd)
			theirs = n.settledTrees(kernelRoutes)
		})
		t.Run(c.name+"/pim-sm", func(t *testing.T) {
			n := newPIMNetwork(t)
			n.startVrouters(c.switchover)
			ours = n.settledTrees(vrouterRoutes)
		})
		t.Logf("%s, pimd has:\n%s", c.name, theirs)
		if ours != theirs {
			t.Errorf("but pim-sm has:\n%s", ours)
		}
		seen = append(seen, theirs)
	}
	if seen[0] == seen[1] {
		t.Error("the switch has changed nothing, so this has compared only one tree")
	}
}

type pimNetwork struct {
	*testing.T
	routers map[string]*machine
	ports   map[string][]string // the links of each router
	hosts   map[string]*host    // by router
}

func linkName(ends [2]string) string { return ends[0] + "-" + ends[1] }

func newPIMNetwork(t *testing.T) *pimNetwork {
	n := &pimNetwork{T: t, routers: map[string]*machine{}, ports: map[string][]string{}, hosts: map[string]*host{}}
	guest := newGuestNode(t)
	for i, name := range pimRouters {
		m := guest.machine(i + 1)
		m.longer = guest.longer
		n.routers[name] = m
		if name == "dr" || slices.Contains(pimMembers, name) {
			n.hosts[name] = m.host("lan", 4*i+1)
			m.configure("lan", withAddress(n.hosts[name].v4.Next(), 30))
		}
	}
	for k, ends := range pimLinks {
		cable(k+1, linkName(ends), n.routers[ends[0]], n.routers[ends[1]])
		for _, end := range ends {
			n.ports[end] = append(n.ports[end], linkName(ends))
		}
	}
	for _, name := range pimRouters {
		n.addRoutesTo(name)
	}
	return n
}

// addRoutesTo gives the other routers their shortest paths to a router and its LAN, by a breadth-first search.
func (n *pimNetwork) addRoutesTo(root string) {
	addresses := []netip.Addr{n.routers[root].address}
	if h := n.hosts[root]; h != nil {
		addresses = append(addresses, h.v4, h.v4.Next())
	}
	reached := []string{root}
	for i := 0; i < len(reached); i++ {
		for k, ends := range pimLinks {
			side := slices.Index(ends[:], reached[i])
			if side < 0 || slices.Contains(reached, ends[1-side]) {
				continue
			}
			reached = append(reached, ends[1-side])
			for _, address := range addresses {
				n.routers[ends[1-side]].configure(linkName(ends), withRoute(address, n.routers[reached[i]].on(k+1)))
			}
		}
	}
}

// startPimd shortens pimd's timers, so that a join that is sent before a neighbour has started is soon repeated.
func (n *pimNetwork) startPimd(setting string) {
	for _, name := range pimRouters {
		config := fmt.Sprintf("ip pim rp %s 224.0.0.0/4\nip pim join-prune-interval 5\n%s\ninterface lo\n ip pim\n", n.routers["rp"].address, setting)
		for _, port := range n.ports[name] {
			config += fmt.Sprintf("interface %s\n ip pim\n ip pim hello 2\n", port)
		}
		if n.hosts[name] != nil {
			config += "interface lan\n ip pim\n ip igmp\n"
		}
		n.routers[name].servePimd(config)
	}
}

func (n *pimNetwork) startVrouters(switchover string) {
	protocol := fmt.Sprintf("{name: pim-sm, core: %s, spt_switchover: %s}", n.routers["rp"].address, switchover)
	for _, name := range pimRouters {
		ports := strings.Join(n.ports[name], ", ")
		if n.hosts[name] != nil {
			ports += ", {name: lan, role: lan}"
		}
		n.routers[name].startRouting(protocol, ports)
	}
}

const (
	// A round has more bytes than any link's control messages in that time, by far.
	roundPackets, roundPacketSize = 25, 1200
	roundInterval                 = 200 * time.Millisecond
	// The trees have settled once this many rounds in a row are alike. They outlast pimd's join interval.
	steadyRounds, maxRounds = 3, 30
)

// settledTrees sends a stream until the members get all of it and its paths no longer change. It then describes the links
// that the stream crosses, and each router's routes.
func (n *pimNetwork) settledTrees(routesOf func(*machine) []mroute) string {
	var received atomic.Int64
	for _, name := range pimMembers {
		go countDatagrams(n.hosts[name].socket(pimGroup).join(), &received)
	}
	n.awaitMembers(routesOf)
	sender := n.hosts["dr"].socket(pimGroup)
	var links string
	for round, alike := 0, 0; alike < steadyRounds; round++ {
		if round == maxRounds {
			n.Fatalf("the stream has not settled; it crosses %s, and the routes are:\n%s", links, n.describeRoutes(routesOf))
		}
		previous := links
		links = n.sendRound(sender)
		alike++
		if all := received.Swap(0) == int64(roundPackets*len(pimMembers)); !all || links != previous {
			alike = 0
		}
	}
	return "links: " + links + "\n" + n.describeRoutes(routesOf)
}

// awaitMembers waits until each router knows of its member. pimd switches at a first packet for which it has no (S,G)
// route, so it stays on the RP tree if a child's (S,G,rpt) prune has made one before its own member is known.
func (n *pimNetwork) awaitMembers(routesOf func(*machine) []mroute) {
	for _, name := range pimMembers {
		kerneltest.Eventually(n, name+" forwards the group to its LAN", func() bool {
			return slices.ContainsFunc(routesOf(n.routers[name]), func(r mroute) bool { return slices.Contains(r.oifs, "lan") })
		})
	}
}

func countDatagrams(s *socket, count *atomic.Int64) {
	for buffer := make([]byte, roundPacketSize); ; count.Add(1) {
		if _, err := s.conn.Read(buffer); err != nil {
			return
		}
	}
}

// sendRound lists each direction of a link that the packets cross, once for each copy.
func (n *pimNetwork) sendRound(sender *socket) string {
	before := n.receivedBytes()
	tick := time.NewTicker(roundInterval)
	defer tick.Stop()
	for range roundPackets {
		sender.send(strings.Repeat("x", roundPacketSize))
		<-tick.C
	}
	var crossed []string
	after := n.receivedBytes()
	for _, way := range slices.Sorted(maps.Keys(after)) {
		copies := math.Round(float64(after[way]-before[way]) / (roundPackets * roundPacketSize))
		crossed = append(crossed, slices.Repeat([]string{way}, int(copies))...)
	}
	return strings.Join(crossed, " ")
}

// receivedBytes reads the kernel's counter for each direction of each link, such as "dr>up".
func (n *pimNetwork) receivedBytes() map[string]uint64 {
	bytes := map[string]uint64{}
	for _, ends := range pimLinks {
		for side, end := range ends {
			n.routers[end].configure(linkName(ends), func(link netlink.Link) error {
				bytes[ends[1-side]+">"+end] = link.Attrs().Statistics.RxBytes
				return nil
			})
		}
	}
	return bytes
}

// An mroute is a route of the group, in the terms that both implementations share.
type mroute struct {
	anySource  bool
	iifs, oifs []string
}

// describeRoutes gives each router's (*,G) route, and the route that the source's packets take. Without an (S,G) route,
// that is the (*,G) route too.
func (n *pimNetwork) describeRoutes(routesOf func(*machine) []mroute) (text string) {
	for _, name := range pimRouters {
		var shared, own mroute
		for _, route := range routesOf(n.routers[name]) {
			if route.anySource {
				shared = route
			} else {
				own = route
			}
		}
		if own.iifs == nil {
			own = shared
		}
		text += fmt.Sprintf("%-4s  (*,G) %-32s  (S,G) %s\n", name, shared, own)
	}
	return text
}

// String leaves out what only the kernel's routes have: the RP's loopback, the device by which pimd sees packets, and the
// incoming interface among the outgoing ones. A route that forwards nothing is like none.
func (r mroute) String() string {
	isPimds := func(name string) bool { return name == "lo" || name == "pimreg" }
	iifs := slices.DeleteFunc(slices.Clone(r.iifs), isPimds)
	oifs := slices.DeleteFunc(slices.Sorted(slices.Values(r.oifs)), func(name string) bool { return isPimds(name) || slices.Contains(iifs, name) })
	if len(oifs) == 0 {
		return "none"
	}
	return fmt.Sprint(iifs, " -> ", oifs)
}

// kernelRoutes reads the routes that pimd has installed.
func kernelRoutes(m *machine) (routes []mroute) {
	var entries []struct {
		Src, Dst, Iif string
		Multipath     []struct{ Oif string }
	}
	must(m.T, json.Unmarshal([]byte(m.do("ip -json mroute")), &entries))
	for _, e := range entries {
		route := mroute{anySource: e.Src == "0.0.0.0", iifs: []string{e.Iif}}
		for _, path := range e.Multipath {
			route.oifs = append(route.oifs, path.Oif)
		}
		if e.Dst == pimGroup {
			routes = append(routes, route)
		}
	}
	return routes
}

func vrouterRoutes(m *machine) (routes []mroute) {
	for _, r := range m.show("routes").Routes {
		route := mroute{anySource: !r.Source.IsValid(), iifs: []string{}}
		for _, port := range r.From {
			route.iifs = append(route.iifs, string(port))
		}
		for _, port := range r.To {
			route.oifs = append(route.oifs, string(port))
		}
		routes = append(routes, route)
	}
	return routes
}
