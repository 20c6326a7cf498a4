package main

import (
	"fmt"
	"net"
	"slices"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// triangle streams from a to b, which have a plain veth pair between them, and a detour through c.
const triangle = `
name: lab
topology: {links: [[a, b], {ends: [a, c], delay: 1ms}, [c, b]]}
hosts:
  - {name: camera, at: a, kind: wired}
  - {name: desk, at: b, kind: wired, join: ["ff05::1"]}
  - {name: laptop, at: b, kind: linux, join: ["ff05::1"]}
streams: [{from: camera, group: "ff05::1", rate: 500}]
`

// A liveNode is a node of a lab that is up, with a process in it.
type liveNode struct {
	*testing.T
	*netlink.Handle
	name string
	pid  int
}

func (sh *shell) enter(name string) liveNode {
	resident := sh.start(true, "exec", "lab", name, "--", "sh", "-c", "echo here; exec sleep 600")
	resident.await("here")
	n := liveNode{T: sh.T, name: name, pid: resident.Process.Pid}
	ns, err := namespace.Open(fmt.Sprintf("/proc/%d/ns/net", n.pid))
	must(sh, err)
	defer ns.Close()
	must(sh, ns.Do(func() (err error) {
		n.Handle, err = netlink.NewHandle(syscall.NETLINK_ROUTE)
		return err
	}))
	sh.Cleanup(n.Close)
	return n
}

func (n liveNode) port(name string) netlink.Link {
	link, err := n.LinkByName(name)
	must(n, err)
	return link
}

// routesVia reports whether the route to b, the second router, leaves by a port.
func (n liveNode) routesVia(port string) bool {
	routes, err := n.RouteGet(net.IPv4(10, 1, 0, 1))
	return err == nil && routes[0].LinkIndex == n.port(port).Attrs().Index
}

func (n liveNode) awaitStream() {
	n.Helper()
	before := datagramsRead(n.T, n.pid)
	kerneltest.Eventually(n.T, n.name+" receives the stream", func() bool { return datagramsRead(n.T, n.pid) > before+50 })
}

func (sh *shell) links() []inventory.Link {
	return decode[inventory.Answer](sh, sh.ok("ls", "lab", "--json")).Links
}

func TestCommandsChangeALabThatIsUp(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	sh.ok("up", sh.write("lab.yaml", triangle))
	a, b, desk := sh.enter("a"), sh.enter("b"), sh.enter("desk")
	expect := func(state inventory.LinkState, via string) {
		t.Helper()
		if got := sh.links()[0].State; got != state || !a.routesVia(via) {
			t.Errorf("the link is %s; want %s, and a route by %s", got, state, via)
		}
	}
	// expectSilence lets a send 100 packets, of which none may reach b.
	expectSilence := func() {
		t.Helper()
		awaitSent := func() uint64 {
			before := a.port("relay0").Attrs().Statistics.TxPackets
			kerneltest.Eventually(t, "a sends", func() bool { return a.port("relay0").Attrs().Statistics.TxPackets > before+100 })
			sh.links() // the relay has then had its turn
			return b.port("to-a").Attrs().Statistics.RxPackets
		}
		if first, second := awaitSent(), awaitSent(); first != second {
			t.Errorf("%d packets crossed the link", second-first)
		}
	}

	sh.ok("link", "lab", "b", "a", "--delay", "2ms")
	desk.awaitStream()
	for _, drop := range sh.show("lab", "a", "drops").Drops {
		if drop.Reason == dataplane.DropDuplicate && drop.Packets > 0 {
			t.Errorf("a has taken %d frames that came back from the relay for new packets", drop.Packets)
		}
	}
	sh.ok("link", "lab", "a", "b", "--loss", "100%", "--one-way")
	if got := sh.links()[0]; got.Quality != (inventory.Quality{Delay: 2000, Loss: 1}) || *got.Reverse != (inventory.Quality{Delay: 2000}) {
		t.Errorf("got %+v", got)
	}
	expectSilence()
	sh.ok("link", "lab", "a", "b", "--loss", "0")
	desk.awaitStream()

	sh.ok("cut", "lab", "a", "b", "--detect", "1h")
	expect(inventory.LinkUndetected, "to-b")
	expectSilence()
	sh.ok("heal", "lab", "a", "b")
	sh.ok("cut", "lab", "a", "b", "--detect", "10ms")
	kerneltest.Eventually(t, "the cut is detected", func() bool { return a.routesVia("to-c") })
	if a.port("to-b").Attrs().OperState != netlink.OperUp {
		t.Error("a silent cut took the carrier away")
	}
	desk.awaitStream()
	sh.ok("heal", "lab", "a", "b")
	expect(inventory.LinkUp, "to-b")
	sh.ok("cut", "lab", "a", "b")
	expect(inventory.LinkCut, "to-c")

	sh.ok("crash", "lab", "c")
	sh.refuses(2, "already crashed", "crash", "lab", "c")
	sh.ok("restart", "lab", "c")
	desk.awaitStream()
	must(t, syscall.Kill(sh.daemons("lab")[2], syscall.SIGKILL))
	kerneltest.Eventually(t, "c is listed as dead", func() bool { return sh.nodes("lab")[2].State == inventory.Dead })
	sh.ok("restart", "lab", "c")

	sh.refuses(2, "is running", "restart", "lab", "c")
	sh.refuses(2, "already cut", "cut", "lab", "b", "a")
	sh.refuses(2, "is not cut", "heal", "lab", "a", "c")
	sh.refuses(2, "has that quality already", "link", "lab", "a", "c", "--delay", "1ms")
	sh.refuses(2, "mhsim: delay needs a unit", "link", "lab", "a", "c", "--delay", "1")
	sh.refuses(2, `"desk" is a host`, "cut", "lab", "b", "desk")
	sh.refuses(2, "say what is to change", "link", "lab", "a", "c")
}

func TestALabSurvivesInterfacesThatAreFlappedByHand(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	sh.ok("up", sh.write("lab.yaml", triangle))
	a, b, c, camera, desk, laptop := sh.enter("a"), sh.enter("b"), sh.enter("c"), sh.enter("camera"), sh.enter("desk"), sh.enter("laptop")
	flap := func(n liveNode, ports ...string) {
		for _, port := range slices.Repeat(ports, 3) {
			must(t, n.LinkSetDown(n.port(port)))
			must(t, n.LinkSetUp(n.port(port)))
		}
	}
	flap(a, "to-b", "to-c", "lan-camera")
	flap(b, "to-a", "cell0", "lan-desk")
	flap(camera, "eth0")
	flap(desk, "eth0")
	flap(laptop, "wlan0")
	kerneltest.Eventually(t, "the route is back", func() bool { return a.routesVia("to-b") })
	desk.awaitStream()
	laptop.awaitStream()

	must(t, b.LinkSetDown(b.port("to-a")))
	kerneltest.Eventually(t, "the route avoids the link", func() bool { return a.routesVia("to-c") })
	desk.awaitStream()
	must(t, c.LinkSetDown(c.port("to-a")))
	kerneltest.Eventually(t, "the far end of the relayed link has no carrier", func() bool { return a.port("to-c").Attrs().OperState != netlink.OperUp })
	must(t, c.LinkSetUp(c.port("to-a")))
	desk.awaitStream()
	if links := sh.links(); links[0].State != inventory.LinkDown || links[1].State != inventory.LinkUp {
		t.Errorf("got %+v", links)
	}
}
