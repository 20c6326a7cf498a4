package dataplane

import (
	"encoding/binary"
	"net/netip"

	"github.com/roamtree/roamtree/tunnels"
)

// A story is a table of routes, and what becomes of packets under it.
type story struct {
	name   string
	routes []Route
	steps  []step
}

// A step is one packet. Either a route forwards it, or it is dropped.
type step struct {
	in     Port
	packet []byte
	by     Flow
	out    copies
	drop   Drop
	events []Event
}

// copies has 0 for the source port of tunnels, which all leave by "exit".
type copies map[Port][][]byte

func to(d datagram, names ...Port) copies {
	c := copies{}
	for _, name := range names {
		if c[name] = [][]byte{d.bytes()}; name == "lan" {
			c[name] = [][]byte{d.plain().bytes()}
		}
	}
	return c
}

func (c copies) andTunnels(packets ...[]byte) copies {
	c["exit"] = packets
	return c
}

func byTunnel(d datagram, from, to netip.Addr) []byte { return tunnelled(d.bytes(), from, to, 0, 0) }

func byDownlink(d datagram, from, to netip.Addr) []byte {
	packet := byTunnel(d, from, to)
	binary.BigEndian.PutUint16(packet[22:], 7436)
	return packet
}

func (f Flow) on(leg Leg) Flow {
	f.Leg = leg
	return f
}

func (f Flow) anySource() Flow { return Flow{Group: f.Group} }

// fromHost is the flow of another source. Misses are limited for each flow, so a step that could raise one takes its own.
func (f Flow) fromHost(n int) Flow {
	for range n {
		f.Source = f.Source.Next()
	}
	return f
}

func miss(port Port, flow Flow) []Event { return []Event{{Kind: Miss, Port: port, Flow: flow}} }

func numbered(flow Flow, id uint32) datagram { return udp(flow, id).numbered(7) }

var stories = []func(Flow) story{
	aBidirectionalTree, reverseAlone, refusedByBothLegs, downlinksOut, downlinksIn,
	designatedRouters, unfiltered, flooding, aWiredSourceUnderASharedTree, aHeaderWithinAHeader,
}

func aBidirectionalTree(f Flow) story {
	down, up := f.anySource(), f.anySource().on(Reverse)
	return story{"a bidirectional tree", []Route{
		{Flow: down, From: []Port{"parent"}, To: []Port{"child", "sibling", "cell", "lan"}},
		{Flow: up, From: []Port{"child", "sibling", "cell", "lan"}, To: []Port{"parent", "child", "sibling", "cell", "lan"}, Watch: 5},
	}, []step{
		{in: "parent", packet: numbered(f, 1).bytes(), by: down, out: to(numbered(f, 1).after(1), "child", "sibling", "cell", "lan")},
		{
			in: "child", packet: numbered(f, 2).bytes(), by: up, out: to(numbered(f, 2).after(1), "parent", "sibling", "cell", "lan"),
			events: []Event{{Kind: FirstPacket, Port: "child", Flow: up, Watch: 5}},
		},
		{in: "cell", packet: numbered(f, 3).bytes(), by: up, out: to(numbered(f, 3).after(1), "parent", "child", "sibling", "cell", "lan")},
		{in: "lan", packet: udp(f, 4).bytes(), by: up, out: to(udp(f, 4).after(1), "parent", "child", "sibling", "cell")},
		{in: "parent", packet: numbered(f, 2).bytes(), drop: DropDuplicate},
		{in: "sibling", packet: numbered(f, 1).bytes(), drop: DropDuplicate, events: []Event{{Kind: Overlap, Port: "sibling", Flow: up, Watch: 5}}},
	}}
}

func reverseAlone(f Flow) story {
	own, shared, other := f.on(Reverse), f.anySource().on(Reverse), f.fromHost(1)
	return story{"the reverse leg alone", []Route{
		{Flow: shared, From: []Port{"child", "sibling"}, FromTunnels: true, To: []Port{"cell"}},
		{Flow: own, From: []Port{"child"}, To: []Port{"parent"}},
	}, []step{
		{in: "child", packet: udp(other, 1).bytes(), by: shared, out: to(udp(other, 1).after(1), "cell")},
		{in: "parent", packet: byTunnel(udp(other, 2), there, here), by: shared, out: to(udp(other, 2).after(1), "cell")},
		{in: "child", packet: udp(f, 3).bytes(), by: own, out: to(udp(f, 3).after(1), "parent")},
		{in: "sibling", packet: udp(f, 4).bytes(), drop: DropNoRoute, events: miss("sibling", f)},
	}}
}

func refusedByBothLegs(f Flow) story {
	return story{"refused by both legs", []Route{
		{Flow: f, From: []Port{"parent"}, To: []Port{"cell"}},
		{Flow: f.on(Reverse), From: []Port{"child"}, FromTunnels: true, FromRouters: []netip.Addr{between}},
	}, []step{
		{in: "sibling", packet: udp(f, 1).bytes(), drop: DropWrongPort},
		{in: "lan", packet: udp(f, 2).bytes(), drop: DropWrongPort},
		{in: "parent", packet: byTunnel(udp(f, 3), there, here), drop: DropWrongTunnel},
		{in: "child", packet: udp(f, 4).bytes(), drop: DropNoOutputs},
	}}
}

func downlinksOut(f Flow) story {
	d, next := numbered(f, 1).after(1), there.Next()
	return story{"downlinks out", []Route{
		{Flow: f, From: []Port{"parent"}, To: []Port{"child", "lan"}, Tunnels: []netip.Addr{next}, Downlinks: []netip.Addr{next, there, next}},
		{Flow: f.fromHost(1), From: []Port{"parent"}, Tunnels: []netip.Addr{there}},
		{Flow: f.fromHost(2), From: []Port{"parent"}, Downlinks: []netip.Addr{there}},
	}, []step{
		{in: "parent", packet: numbered(f, 1).bytes(), by: f, out: to(d, "child", "lan").andTunnels(
			byTunnel(d, here, next), byDownlink(d, here, there), byDownlink(d, here, next), byDownlink(d, here, next))},
		{
			in: "parent", packet: udp(f.fromHost(2), 2).bytes(), by: f.fromHost(2),
			out: copies{}.andTunnels(byDownlink(udp(f.fromHost(2), 2).after(1), here, there)),
		},
	}}
}

func downlinksIn(f Flow) story {
	last, closed, d := f.anySource().on(Downlink), f.fromHost(1), numbered(f, 1)
	unknown := Flow{Source: f.Source, Group: f.Group.Next()}
	return story{"downlinks in", []Route{
		{Flow: Flow{}, FromTunnels: true, To: []Port{"sibling"}},
		{Flow: f, From: []Port{"parent"}, To: []Port{"child"}},
		{Flow: last, FromTunnels: true, To: []Port{"cell", "lan"}},
		{Flow: closed.on(Downlink), To: []Port{"cell"}},
		{Flow: closed.on(Reverse), FromTunnels: true, To: []Port{"cell"}},
	}, []step{
		{in: "parent", packet: d.bytes(), by: f, out: to(d.after(1), "child")},
		{in: "child", packet: byDownlink(d, there, here), by: last, out: to(d.after(1), "cell", "lan")},
		{in: "child", packet: byDownlink(d, there, here), drop: DropDuplicate},
		{in: "child", packet: byTunnel(numbered(f, 2), there, here), drop: DropWrongTunnel},
		{in: "child", packet: byDownlink(udp(closed, 3), there, here), drop: DropWrongTunnel},
		{in: "child", packet: byDownlink(udp(unknown, 4), there, here), drop: DropNoRoute},
		{in: "cell", packet: byDownlink(udp(f, 5), there, here), drop: DropTunnelFromHost},
	}}
}

func designatedRouters(f Flow) story {
	four, one := []netip.Addr{there, there.Next(), between, between.Next()}, f.on(Downlink)
	s := story{"designated routers", []Route{
		{Flow: f, From: []Port{"child"}, FromTunnels: true, FromRouters: four, To: []Port{"cell"}},
		{Flow: one, FromTunnels: true, FromRouters: four[:1], To: []Port{"lan"}},
	}, []step{
		{in: "parent", packet: byTunnel(numbered(f, 0), there.Prev(), here), drop: DropNotDesignated},
		{in: "parent", packet: byDownlink(numbered(f, 0), between, here), drop: DropNotDesignated},
		{in: "parent", packet: byDownlink(numbered(f, 0), netip.IPv4Unspecified(), here), drop: DropNotDesignated},
		{in: "parent", packet: byDownlink(numbered(f, 0), there, here), by: one, out: to(numbered(f, 0).after(1), "lan")},
		{in: "child", packet: udp(f, 9).bytes(), by: f, out: to(udp(f, 9).after(1), "cell")},
	}}
	for i, router := range four {
		d := numbered(f, uint32(i))
		s.steps = append(s.steps, step{in: "parent", packet: byTunnel(d, router, here), by: f, out: to(d.after(1), "cell")})
	}
	return s
}

func unfiltered(f Flow) story {
	d := numbered(f, 1)
	passes := step{in: "parent", packet: d.bytes(), by: f, out: to(d.after(1), "cell")}
	return story{"unfiltered", []Route{
		{Flow: f, From: []Port{"parent"}, To: []Port{"cell"}, Unfiltered: true},
		{Flow: f.on(Reverse), From: []Port{"child"}, To: []Port{"parent"}},
	}, []step{
		passes,
		passes,
		{in: "child", packet: d.bytes(), by: f.on(Reverse), out: to(d.after(1), "parent")},
		passes,
	}}
}

func flooding(f Flow) story {
	all, shared := Flow{}, Flow{Source: f.Source, Group: f.Group.Next()}
	return story{"flooding", []Route{
		{Flow: all, From: []Port{"parent", "child"}, To: []Port{"parent", "child", "cell"}, Watch: 6},
		{Flow: f.fromHost(1), From: []Port{"parent"}, To: []Port{"lan"}},
		{Flow: shared.anySource(), From: []Port{"sibling"}, To: []Port{"lan"}},
		{Flow: f.on(Reverse), From: []Port{"sibling"}, To: []Port{"lan"}},
	}, []step{
		{
			in: "parent", packet: numbered(f, 1).bytes(), by: all, out: to(numbered(f, 1).after(1), "child", "cell"),
			events: []Event{{Kind: FirstPacket, Port: "parent", Watch: 6}},
		},
		{in: "child", packet: numbered(f, 1).bytes(), drop: DropDuplicate, events: []Event{{Kind: Overlap, Port: "child", Watch: 6}}},
		{in: "parent", packet: udp(f.fromHost(1), 2).bytes(), by: f.fromHost(1), out: to(udp(f.fromHost(1), 2).after(1), "lan")},
		{in: "parent", packet: udp(shared, 3).bytes(), drop: DropWrongPort},
		{in: "sibling", packet: udp(f, 4).bytes(), by: f.on(Reverse), out: to(udp(f, 4).after(1), "lan")},
		{in: "lan", packet: udp(f, 5).bytes(), drop: DropWrongPort, events: miss("lan", f)},
	}}
}

func aWiredSourceUnderASharedTree(f Flow) story {
	return story{"a wired source under a shared tree", []Route{
		{Flow: f.anySource(), From: []Port{"parent"}, To: []Port{"lan"}},
	}, []step{
		{in: "cell", packet: udp(f.fromHost(1), 1).bytes(), drop: DropWrongPort},
		{in: "child", packet: udp(f.fromHost(2), 2).bytes(), drop: DropWrongPort},
		{in: "lan", packet: udp(f, 3).bytes(), drop: DropWrongPort, events: miss("lan", f)},
	}}
}

func aHeaderWithinAHeader(f Flow) story {
	packet := func(d datagram) []byte { // whose header says that another follows
		_, header := d.ip()
		return withByte(d.bytes(), header, 254)
	}
	inner, _, err := tunnels.RemoveHeader(nil, packet(numbered(f, 1).after(1)))
	if err != nil {
		panic(err)
	}
	return story{"LANs lose only the outer of two headers", []Route{
		{Flow: f, From: []Port{"parent"}, To: []Port{"lan", "lan2"}},
	}, []step{
		{in: "parent", packet: packet(numbered(f, 1)), by: f, out: copies{"lan": {inner}, "lan2": {inner}}},
	}}
}
