package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// maxLookAhead is how much of the kernel's table is searched for routers' addresses.
const maxLookAhead = 4096

// A unicastTable asks the kernel for next hops, and keeps the answers until its table changes.
type unicastTable struct {
	kernel  *netlink.Handle
	changes *nl.NetlinkSocket
	hops    map[netip.Addr]kernelHop
	metrics map[netip.Addr]int // 0 if there is no route
	stale   chan struct{}      // asks for a look ahead
}

// A kernelHop has the index 0 if there is no route.
type kernelHop struct {
	index     int
	neighbour netip.Addr
}

func (d *daemon) openUnicastTable() (err error) {
	t := &unicastTable{hops: map[netip.Addr]kernelHop{}, metrics: map[netip.Addr]int{}, stale: make(chan struct{}, 1)}
	d.unicast = t
	if t.kernel, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return fmt.Errorf("open the routing table: %w", err)
	}
	if t.changes, err = nl.Subscribe(unix.NETLINK_ROUTE, unix.RTNLGRP_IPV4_ROUTE); err != nil {
		return fmt.Errorf("follow the routing table: %w", err)
	}
	return d.loop.Watch(t.changes.GetFd(), func() {
		// What changed does not matter, so neither does an overrun.
		for {
			if _, _, err := unix.Recvfrom(t.changes.GetFd(), nil, unix.MSG_DONTWAIT); err != nil && !errors.Is(err, unix.ENOBUFS) {
				break
			}
		}
		d.reroute()
	})
}

func (d *daemon) reroute() {
	if d.unicast == nil {
		return
	}
	clear(d.unicast.hops)
	clear(d.unicast.metrics)
	d.router.Reroute()
	select {
	case d.unicast.stale <- struct{}{}:
	default:
	}
}

func (d *daemon) NextHop(to netip.Addr) (protocol.Hop, bool) {
	hop, known := d.unicast.hops[to]
	if !known {
		hop = d.unicast.ask(to)
		d.unicast.hops[to] = hop
	}
	port := d.portAt(hop.index)
	return protocol.Hop{Port: port, Neighbour: hop.neighbour}, port != ""
}

// Distance takes a route's metric for its hops, as RIP and a lab set it. A route without one leads to a neighbour.
func (d *daemon) Distance(to netip.Addr) (int, bool) {
	t := d.unicast
	metric, known := t.metrics[to]
	if !known {
		if routes, err := t.kernel.RouteGetWithOptions(to.AsSlice(), &netlink.RouteGetOptions{FIBMatch: true}); err == nil && len(routes) > 0 {
			metric = max(routes[0].Priority, 1)
		}
		t.metrics[to] = metric
	}
	return metric, metric > 0
}

func (t *unicastTable) ask(to netip.Addr) kernelHop {
	routes, err := t.kernel.RouteGet(to.AsSlice())
	if err != nil || len(routes) == 0 { // the kernel's way to say that there is no route
		return kernelHop{}
	}
	if gateway, ok := netip.AddrFromSlice(routes[0].Gw); ok {
		to = gateway.Unmap()
	}
	return kernelHop{routes[0].LinkIndex, to}
}

// lookAhead asks for next hops before a handoff has to. It works beside the loop.
func (d *daemon) lookAhead(ctx context.Context) error {
	for t := d.unicast; t != nil; {
		select {
		case <-ctx.Done():
			return nil
		case <-t.stale:
		}
		hops := map[netip.Addr]kernelHop{}
		for _, to := range hostRoutes() {
			hops[to] = t.ask(to)
		}
		_ = d.loop.Call(func() { // fails only when the context is ending
			if len(t.stale) == 0 {
				maps.Copy(t.hops, hops)
			}
		})
	}
	return nil
}

// hostRoutes lists the addresses that have a route of their own, as routers' usually do.
func hostRoutes() (addresses []netip.Addr) {
	seen := 0
	// What an error leaves out is asked for when it is needed.
	_ = netlink.RouteListFilteredIter(netlink.FAMILY_V4, &netlink.Route{}, 0, func(route netlink.Route) bool {
		if route.Dst != nil {
			if ones, bits := route.Dst.Mask.Size(); ones == bits {
				address, _ := netip.AddrFromSlice(route.Dst.IP)
				addresses = append(addresses, address.Unmap())
			}
		}
		seen++
		return seen < maxLookAhead
	})
	return addresses
}

func (t *unicastTable) close() {
	if t != nil && t.kernel != nil {
		t.kernel.Close()
	}
	if t != nil && t.changes != nil {
		t.changes.Close()
	}
}
