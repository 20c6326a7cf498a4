package daemon

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// A unicastTable asks the kernel for next hops, and keeps the answers until its table changes.
type unicastTable struct {
	kernel  *netlink.Handle
	changes *nl.NetlinkSocket
	hops    map[netip.Addr]protocol.Hop
}

func (d *daemon) openUnicastTable() (err error) {
	t := &unicastTable{hops: map[netip.Addr]protocol.Hop{}}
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
	if d.unicast != nil {
		clear(d.unicast.hops)
		d.router.Reroute()
	}
}

func (d *daemon) NextHop(to netip.Addr) (protocol.Hop, bool) {
	hop, known := d.unicast.hops[to]
	if !known {
		// An error is the kernel's way to say that there is no route.
		if routes, err := d.unicast.kernel.RouteGet(to.AsSlice()); err == nil && len(routes) > 0 {
			hop = protocol.Hop{Port: d.portAt(routes[0].LinkIndex), Neighbour: to}
			if gateway, ok := netip.AddrFromSlice(routes[0].Gw); ok {
				hop.Neighbour = gateway.Unmap()
			}
		}
		d.unicast.hops[to] = hop
	}
	return hop, hop.Port != ""
}

func (t *unicastTable) close() {
	if t != nil && t.kernel != nil {
		t.kernel.Close()
	}
	if t != nil && t.changes != nil {
		t.changes.Close()
	}
}
