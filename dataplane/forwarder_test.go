package dataplane

import (
	"encoding/binary"
	"errors"
	"maps"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/roamtree/roamtree/tunnels"
)

// A model is a Forwarder with the ports of cast, and a record of what it did.
type model struct {
	*Forwarder
	t      testing.TB
	now    time.Duration
	exit   *Attachment // towards every router
	sent   copies
	events []Event
}

func newModel(t testing.TB) *model {
	m := &model{t: t, sent: copies{}}
	var incarnations uint32
	m.Forwarder = NewForwarder(ForwarderConfig{
		Address:     here,
		Now:         func() time.Duration { return m.now },
		Incarnation: func() uint32 { incarnations++; return incarnations },
		Towards:     func(netip.Addr) *Attachment { return m.exit },
		Notify:      func(e Event) { m.events = append(m.events, e) },
	})
	for _, name := range slices.Sorted(maps.Keys(cast)) {
		a, err := m.Attach(name, cast[name], m.recorder(name))
		must(t, err)
		a.SetMTU(linkMTU)
	}
	m.exit = m.portNamed["exit"]
	return m
}

func (m *model) recorder(name Port) func([]byte) bool {
	return func(packet []byte) bool {
		m.sent[name] = append(m.sent[name], slices.Clone(packet))
		return true
	}
}

func (m *model) send(port Port, packet []byte) bool { return m.portNamed[port].Receive(packet) }

func (m *model) poll(port Port) (packet []byte) {
	if queue := m.sent[port]; len(queue) > 0 {
		packet, m.sent[port] = queue[0], queue[1:]
	}
	return packet
}

func (m *model) event() (event Event) {
	if len(m.events) > 0 {
		event, m.events = m.events[0], m.events[1:]
	}
	return event
}

func (m *model) drops() tally { return tallyOf(m.t, m.Drops) }

func TestTheForwarderLeavesTheKernelItsOwn(t *testing.T) {
	m := newModel(t)
	must(t, m.SetRoute(Route{Flow: flow4, From: []Port{"parent"}, To: []Port{"child"}}))
	for name, c := range map[string]struct {
		packet    []byte
		forKernel bool
	}{
		"nothing":                     {nil, true},
		"unicast":                     {udp(Flow{Source: there, Group: here}, 1).bytes(), true},
		"a link-local group":          {udp(Flow{Source: there, Group: netip.MustParseAddr("224.0.0.251")}, 1).bytes(), true},
		"another router's tunnel":     {byTunnel(udp(flow4, 1), there, between), true},
		"refused, and plain":          {udp(flow6, 1).bytes(), true},
		"refused, with a header":      {numbered(flow6, 1).bytes(), false},
		"refused, and from a tunnel":  {byTunnel(udp(flow6, 1), there, here), false},
		"unicast from a tunnel":       {byTunnel(udp(Flow{Source: there, Group: here}, 1), there, here), false},
		"forwarded, and so not heard": {udp(flow4, 1).bytes(), false},
	} {
		packet := slices.Clone(c.packet)
		same(t, name, m.send("parent", packet), c.forKernel)
		if c.forKernel {
			same(t, name, packet, c.packet)
		}
	}
	same(t, "drops", m.drops(), tally{DropNoRoute: 3, DropMalformed: 1})
}

func TestTheForwarderForgetsSilentFlows(t *testing.T) {
	m := newModel(t)
	must(t, m.SetRoute(Route{Flow: flow4, From: []Port{"parent"}, To: []Port{"child"}, Number: true}))
	must(t, m.SetRoute(Route{Flow: flow4.on(Reverse), From: []Port{"lan"}, To: []Port{"child"}, Number: true}))
	relay := func(port Port, silence time.Duration, want tunnels.Header) {
		t.Helper()
		m.now += silence
		m.send(port, udp(flow4, 0).bytes())
		same(t, "the header", headerOf(t, m.poll("child")), want)
	}
	relay("parent", 59*time.Second, tunnels.Header{Incarnation: 1, Hops: 1})
	relay("lan", time.Minute, tunnels.Header{Incarnation: 1, Sequence: 1, Hops: 1})
	relay("lan", 2*time.Minute, tunnels.Header{Incarnation: 2, Hops: 1})

	// Duplicates do not keep a window alive.
	for _, duplicates := range []uint64{1, 1} {
		m.now += time.Minute
		m.send("parent", udp(flow4, 0).numbered(2).bytes())
		same(t, "drops", m.drops(), tally{DropDuplicate: duplicates})
	}
	same(t, "the packet that was forgotten", m.poll("child"), udp(flow4, 0).numbered(2).after(1).bytes())
}

func TestTheForwarderLimitsWindows(t *testing.T) {
	m := newModel(t)
	must(t, m.SetRoute(Route{Flow: flow4, From: []Port{"parent"}, To: []Port{"parent"}}))
	packet := numbered(flow4, 0).bytes()
	for incarnation := range uint32(16384 + 1) {
		binary.BigEndian.PutUint32(packet[24:], incarnation)
		m.send("parent", slices.Clone(packet))
	}
	m.now += 2 * time.Minute
	m.send("parent", packet)
	same(t, "drops", m.drops(), tally{DropFlowTableFull: 1})
}

func TestTheForwarderLimitsMisses(t *testing.T) {
	m := newModel(t)
	var times []time.Duration
	for ; m.now < 250*time.Millisecond; m.now += 10 * time.Millisecond {
		m.send("parent", udp(flow4, 0).bytes())
	}
	for _, event := range m.events {
		times = append(times, event.Time/time.Millisecond)
	}
	same(t, "milliseconds", times, []time.Duration{0, 100, 200})
}

func TestTheForwardersFailedCopiesCostNoOther(t *testing.T) {
	m := newModel(t)
	deaf, err := m.Attach("deaf", Link, func([]byte) bool { return false })
	must(t, err)
	deaf.SetMTU(linkMTU)
	m.portNamed["sibling"].SetMTU(0)
	m.portNamed["child"].SetMTU(115)
	m.portNamed["lan"].SetMTU(100)
	must(t, m.SetRoute(Route{Flow: flow4, From: []Port{"parent"}, To: []Port{"deaf", "sibling", "child", "lan"}, Tunnels: []netip.Addr{there}}))

	m.exit = nil
	m.send("parent", append(numbered(flow4, 1).bytes(), "padding"...))
	same(t, "the copy that just fits", m.sent["lan"], [][]byte{udp(flow4, 1).after(1).bytes()})
	m.exit = NewExit(m.recorder("no port"))
	for id, mtu := range []int{143, 144} {
		m.exit.SetMTU(mtu)
		m.send("parent", numbered(flow4, uint32(2+id)).bytes())
	}
	same(t, "drops", m.drops(), tally{DropTransmitFailed: 3, DropTooBig: 4, DropNoUnicastRoute: 1})
	same(t, "copies", []int{len(m.sent), len(m.sent["lan"]), len(m.sent["no port"])}, []int{2, 3, 1})
}

func TestTheForwardersTables(t *testing.T) {
	m := newModel(t)
	route := Route{Flow: flow4.anySource(), From: []Port{"parent", "child"}, To: []Port{"child", "lan"}}
	must(t, m.SetRoute(route))
	m.send("parent", udp(flow4, 1).bytes())

	child := m.portNamed["child"]
	must(t, m.RemovePort("child"))
	same(t, "a removed port's packet is the kernel's", child.Receive(udp(flow4, 2).bytes()), true)
	refused(t, m.RemovePort("child"), "not a port")
	refused(t, m.SetRoute(route), `"child" is not a port`)
	_, err := m.Attach("lan", LAN, nil)
	refused(t, err, "a port already")
	must(t, m.DeleteRoute(Flow{Group: netip.AddrFrom16(flow4.Group.As16())}))

	routes, err := m.Routes()
	must(t, err)
	route.From, route.To = []Port{"parent"}, []Port{"lan"}
	same(t, "routes", routes, []RouteStatus{{Route: route, Path: Userspace, Packets: 1, Bytes: 100, TCCopies: 2}})

	for err == nil {
		route.Group, route.Leg = route.Group.Next(), Reverse
		err = m.SetRoute(route)
	}
	if !errors.Is(err, ErrFull) || m.countRoutes() != MaxRoutes {
		t.Errorf("with %d routes, got %v", m.countRoutes(), err)
	}
}

// hopper returns a function that sends a flow's next packet in by a port.
func hopper(t testing.TB, in Port, route Route) func() {
	m := newModel(t)
	for _, a := range m.ports {
		a.transmit = func([]byte) bool { return true }
	}
	must(t, m.SetRoute(Route{Flow: flow4.anySource(), From: []Port{"parent"}, To: []Port{"child"}}))
	must(t, m.SetRoute(route))
	t.Cleanup(func() { same(t, "drops", m.drops(), nil) })

	d := numbered(flow4, 0)
	if route.Number {
		d = d.plain()
	}
	port, template, packet, sequence := m.portNamed[in], d.bytes(), d.bytes(), uint32(0)
	return func() {
		copy(packet, template)
		sequence++
		binary.BigEndian.PutUint32(packet[28:], sequence)
		port.Receive(packet)
	}
}

var hops = map[string]Route{
	"relay":   {Flow: flow4, From: []Port{"parent"}, To: []Port{"child", "sibling"}},
	"reverse": {Flow: flow4.anySource().on(Reverse), From: []Port{"child"}, To: []Port{"parent", "child", "cell"}},
	"every":   {Flow: flow4, From: []Port{"lan"}, To: []Port{"child", "lan2"}, Tunnels: []netip.Addr{there}, Number: true},
}

func TestTheForwarderAllocatesNothing(t *testing.T) {
	for name, route := range hops {
		same(t, "allocations for "+name, testing.AllocsPerRun(100, hopper(t, route.From[0], route)), 0)
	}
}

func BenchmarkForwarder(b *testing.B) {
	for name, route := range hops {
		b.Run(name, func(b *testing.B) {
			for hop := hopper(b, route.From[0], route); b.Loop(); {
				hop()
			}
		})
	}
}
