package main

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
)

func TestACommandToTheAgentPreparesTheNextRouter(t *testing.T) {
	t.Parallel()
	const protocol = "protocol: {name: remote-subscription, directory: 10.1.0.1, ring: 1MiB}\nlossless: true\nanticipate: true"
	west, east, mobile := newNode(t), newNode(t), newNode(t)
	veth(west, "link", 50, east, "link")
	desk := west.host("lan", 1)
	west.startRouterWith(1, protocol)
	east.startRouterWith(2, protocol)
	veth(mobile, "wlan0", 60, west, "cell")
	west.write("laptop.yaml", laptop)
	mobile.write("laptop.key", west.ok("host-key --config laptop.yaml network.key"))
	mobile.write("laptop.yaml", laptop)

	mobile.refuses("anticipate 10.1.0.2", 1, "no `vrouter agent`")
	mobile.refuses("anticipate east", 2, "neither a router's unicast IPv4 address nor none")
	mobile.refuses("anticipate --within=-1s 10.1.0.2", 2, "cannot be negative")
	agent := mobile.start("agent -c laptop.yaml")
	mobile.await(&agent.stderr, "in a cell")
	camera, screen := desk.socket("239.1.1.1"), mobile.roamer().socket("239.1.1.1").join()
	awaitDelivery(camera, screen)

	mobile.ok("anticipate --within 10m 10.1.0.2")
	kerneltest.Eventually(t, "east caches the stream", func() bool {
		camera.send("before")
		screen.expect("before")
		return slices.ContainsFunc(east.show("caches").Caches, func(c dataplane.CacheStatus) bool { return c.Packets > 0 })
	})
	if table := east.ok("show handoffs"); !strings.Contains(table, "laptop  239.1.1.1  expected  10.1.0.1") {
		t.Errorf("east shows:\n%s", table)
	}
	if slices.ContainsFunc(east.show("routes").Routes, func(r dataplane.RouteStatus) bool { return len(r.To) > 0 }) {
		t.Errorf("east forwards already:\n%s", east.ok("show routes"))
	}

	must(t, mobile.ns.Do(func() error { return netlink.LinkDel(named("wlan0")) }))
	mobile.await(&agent.stderr, "the radio is down")
	mobile.refuses("anticipate none", 1, "in no cell")
	camera.send("between cells")
	veth(mobile, "wlan0", 61, east, "cell")
	screen.expect("between cells")
	mobile.stop(agent, syscall.SIGTERM)
}
