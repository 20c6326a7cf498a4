package main

import (
	"flag"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/net/ipv6"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
)

// A wan is three vrouters and a plain router, with OSPF on every link but the cable under "west".
//
//	desk - a ==west== b ---vpn--- c    VXLAN, and layer 3; each costs 10
//	       a ========south======= c    VXLAN over the two below; it costs 30
//	       a -left- plain -right- c    Ethernet; each costs 50
type wan struct {
	a, b, c, plain *machine
	mobile         *node
	agent          *process
	down, up       *stream // to and from the mobile host
}

func newWAN(t *testing.T, protocol string) *wan {
	r := newNode(t)
	s := &wan{a: r.machine(1), b: r.machine(2), c: r.machine(3), plain: r.machine(4), mobile: r}
	a, b, c, plain := s.a, s.b, s.c, s.plain
	cable(1, "under", a, b)
	a.tunnel("vxlan", 2, "west", a.on(1), b.on(1))
	b.tunnel("vxlan", 2, "west", b.on(1), a.on(1))
	vpn(3, "vpn", b, c)
	cable(4, "left", a, plain)
	cable(5, "right", plain, c)
	a.configure("left", withRoute(c.on(5), plain.on(4)))
	c.configure("right", withRoute(a.on(4), plain.on(5)))
	a.tunnel("vxlan", 6, "south", a.on(4), c.on(5))
	c.tunnel("vxlan", 6, "south", c.on(5), a.on(4))

	a.ospf(map[string]int{"west": 10, "south": 30, "left": 50})
	b.ospf(map[string]int{"west": 10, "vpn": 10})
	c.ospf(map[string]int{"vpn": 10, "south": 30, "right": 50})
	plain.ospf(map[string]int{"left": 50, "right": 50})
	desk := a.host("lan", 1)
	a.startRouting(protocol, "west, south, left, {name: lan, role: lan}")
	b.startRouting(protocol, "west, vpn, {name: cell, role: cell}")
	c.startRouting(protocol, "vpn, south, right, {name: cell, role: cell}")
	a.awaitRoute(c, "west")
	c.awaitRoute(a, "vpn")

	var roamer *host
	s.agent, roamer = r.startAgent(a)
	s.down, s.up = twoWayStreams(desk, roamer)
	return s
}

// startAgent turns the node into a mobile host.
func (r *node) startAgent(home *machine) (*process, *host) {
	config := laptop + "home: " + home.address.String()
	home.write("laptop.yaml", config)
	r.write("laptop.yaml", config)
	r.write("laptop.key", home.ok("host-key --config laptop.yaml network.key"))
	agent := r.start("agent -c laptop.yaml")
	r.await(&agent.stderr, "msg=running")
	return agent, &host{r, r.ns, netip.MustParseAddr("10.9.0.2"), netip.MustParseAddr("2001:db8:9::2"), &net.Interface{}}
}

// twoWayStreams returns an IPv4 stream from a to b, and an IPv6 stream from b to a.
func twoWayStreams(a, b *host) (there, back *stream) {
	microphone := b.socket("ff05::1:1")
	must(b.T, microphone.multicast.(*ipv6.PacketConn).SetMulticastLoopback(false))
	return newStream(a.socket("239.1.1.1"), b.socket("239.1.1.1")), newStream(microphone, a.socket("ff05::1:1"))
}

func (s *wan) awaitBothOver(m *machine, name string) {
	m.Helper()
	s.down.awaitBurstOver(m.node, name)
	s.up.awaitBurstOver(m.node, name)
}

// awaitMHA waits until a router's visitor has the given multicast home agent.
func (m *machine) awaitMHA(mha *machine) {
	m.Helper()
	kerneltest.Eventually(m, "the MHA is "+mha.address.String(), func() bool {
		return slices.ContainsFunc(m.show("bindings").Bindings, func(b admin.Binding) bool { return b.Table == "visitor" && b.MHA == mha.address })
	})
}

func TestEveryProtocolSpansMachines(t *testing.T) {
	t.Parallel()
	for _, p := range []struct {
		name, settings string
		replays        bool
		tunnels        bool // The protocol can tunnel across a router that does not run vrouter.
	}{
		{"amtree", ", directory: 10.1.0.1}\nlossless: true", true, true},
		{"rbmom", ", core: 10.1.0.1, range: 1}", false, false},
		{"debruijn", ", labels: [10.1.0.1, 10.1.0.2, 10.1.0.3]}", true, true},
		{"wang-huang", ", directory: 10.1.0.1}", false, true},
		{"remote-subscription", ", directory: 10.1.0.1}", false, false},
		{"shared-tree", ", core: 10.1.0.1}", false, false},
		{"bidirectional-tunnel", ", core: 10.1.0.1}", false, true},
		{"mom", ", core: 10.1.0.1}", false, true},
		{"pim-sm", ", core: 10.1.0.1, query_response: 100ms}", false, false},
		{"pmipv6", ", core: 10.1.0.1, query_response: 100ms}", false, true},
		{"flood", "}", false, false},
	} {
		t.Run(p.name, func(t *testing.T) {
			t.Parallel()
			s := newWAN(t, "{name: "+p.name+p.settings)
			veth(s.mobile, "wlan0", 60, s.b.node, "cell")
			s.awaitBothOver(s.b, "west")
			if p.name == "rbmom" { // The home agent is within the service range.
				s.b.awaitMHA(s.a)
			}

			s.mobile.configure("wlan0", netlink.LinkDel)
			s.mobile.await(&s.agent.stderr, "the radio is down")
			missed := s.down.send()
			veth(s.mobile, "wlan0", 61, s.c.node, "cell")
			s.awaitBothOver(s.c, "vpn")
			if p.replays && !s.down.receives(missed) {
				t.Error("what was sent between the cells has not been replayed")
			}
			if p.name == "rbmom" { // The home agent is now two hops away, which is out of range.
				s.c.awaitMHA(s.c)
			}

			s.b.configure("under", netlink.LinkSetDown) // The tunnel west stays up, so only OSPF notices the failure.
			s.awaitBothOver(s.c, "south")
			if p.tunnels {
				s.a.configure("south", netlink.LinkSetDown)
				s.c.configure("south", netlink.LinkSetDown)
				s.awaitBothOver(s.plain, "right")
			}
		})
	}
}

var linkKinds = flag.String("links", "vxlan", "the kinds of tunnel that the kernel has, of vxlan, ipip and gre")

// Two routers with static unicast routes share one link. It carries a tree's branch under amtree, and a tunnel under mom.
func TestLinksOverIP(t *testing.T) {
	t.Parallel()
	for kind := range strings.SplitSeq(*linkKinds, ",") {
		for name, protocol := range map[string]string{
			"tree": "{name: amtree, directory: 10.1.0.1}", "tunnel": "{name: mom, core: 10.1.0.1}", "userspace": "{name: mom, core: 10.1.0.1}\nengine: userspace",
		} {
			t.Run(kind+"/"+name, func(t *testing.T) {
				t.Parallel()
				r := newNode(t)
				a, b := r.machine(1), r.machine(2)
				cable(1, "under", a, b)
				for near, far := range map[*machine]*machine{a: b, b: a} {
					near.tunnel(kind, 2, "link", near.on(1), far.on(1))
					near.configure("link", withRoute(far.address, far.on(2)))
				}
				desk := a.host("lan", 1)
				a.startRouting(protocol, "link, {name: lan, role: lan}")
				daemon := b.startRouting(protocol, "link, {name: cell, role: cell}")
				_, roamer := r.startAgent(a)
				veth(r, "wlan0", 60, b.node, "cell")
				down, up := twoWayStreams(desk, roamer)
				down.awaitBurstOver(b.node, "link")
				if kind == "ipip" && name == "tree" {
					b.await(&daemon.stderr, "ipip carries no IPv6")
				} else {
					up.awaitBurstOver(b.node, "link")
				}
			})
		}
	}
}

// A route with no gateway sends a join straight to the far router, which must not take its sender for a neighbour.
func TestAJoinFromBeyondAPlainRouterIsRefused(t *testing.T) {
	t.Parallel()
	r := newNode(t)
	a, plain, b := r.machine(1), r.machine(2), r.machine(3)
	vpn(1, "left", a, plain)
	vpn(2, "right", plain, b)
	a.configure("left", withRoute(b.address, netip.Addr{}))
	b.configure("right", withRoute(a.address, netip.Addr{}))
	plain.configure("left", withRoute(a.address, netip.Addr{}))
	plain.configure("right", withRoute(b.address, netip.Addr{}))
	sender, receiver := a.host("lan", 1).socket("239.1.1.1"), b.host("lan", 2).socket("239.1.1.1")
	a.startRouting("{name: amtree, directory: 10.1.0.1}", "left, {name: lan, role: lan}")
	b.startRouting("{name: amtree, directory: 10.1.0.1}", "right, {name: lan, role: lan}")
	newStream(sender, receiver).awaitBurstOver(plain.node, "right")
	if !slices.ContainsFunc(a.show("drops").Drops, func(d dataplane.DropCount) bool { return d.Reason == "join_not_from_link" }) {
		t.Error("no join was refused")
	}
}

// A bridge stands in for the radio channel. Of its three nodes, the outer two cannot reach each other directly.
func TestAnAdHocNetworkOfConfigFiles(t *testing.T) {
	t.Parallel()
	query := kerneltest.Timeout / 200 // A round trip must fit in a quarter of this, on an emulated machine too.
	for _, name := range []string{"mma", "maodv", "cbrp"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			air := newNode(t)
			bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "air"}, MulticastSnooping: new(false)}
			must(t, air.ns.Do(func() error { return netlink.LinkAdd(bridge) }))
			air.configure("air", netlink.LinkSetUp)
			nodes := []*machine{air.machine(1), air.machine(2), air.machine(3)}
			there, back := twoWayStreams(nodes[0].host("lan", 1), nodes[2].host("lan", 2))
			for _, m := range nodes {
				veth(m.node, "wlan0", 50, air, m.address.String())
				air.configure(m.address.String(), func(port netlink.Link) error { return netlink.LinkSetMaster(port, bridge) },
					func(port netlink.Link) error { return netlink.LinkSetIsolated(port, m != nodes[1]) })
				m.startRouting(fmt.Sprintf("{name: %s, query: %s, exchange: %s}", name, query, 2*query), "{name: wlan0, role: radio}, {name: lan, role: lan}")
			}
			there.awaitBurstOver(nodes[1].node, "wlan0")
			back.awaitBurstOver(nodes[1].node, "wlan0")
		})
	}
}
