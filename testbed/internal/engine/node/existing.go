package node

// This file serves a namespace that somebody else has made, and whose configuration must survive.

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// Open returns the node for the namespace that a file refers to. It changes nothing there.
func Open(path string) (*Node, error) {
	ns, err := namespace.Open(path)
	if err != nil {
		return nil, err
	}
	n := &Node{Namespace: ns, names: namespace.InterfaceNames{}}
	var links []netlink.Link
	if err = n.openNetlink(); err == nil {
		links, err = n.Netlink.LinkList()
	}
	if err != nil {
		n.Close()
		return nil, err
	}
	for _, link := range links {
		n.names[link.Attrs().Name] = true
	}
	return n, nil
}

// Addresses lists the addresses of all interfaces.
func (n *Node) Addresses() (addresses []netip.Addr, err error) {
	all, err := n.Netlink.AddrList(nil, netlink.FAMILY_ALL)
	if err != nil {
		return nil, fmt.Errorf("list the addresses: %w", err)
	}
	for _, a := range all {
		address, _ := netip.AddrFromSlice(a.IP)
		addresses = append(addresses, address.Unmap())
	}
	return addresses, nil
}

// PrependRoute is like AddRoute, but goes before a route of the same metric and leaves that in place.
func (i Interface) PrependRoute(to, neighbour netip.Addr, metric int) error {
	return i.prepend(i.routeVia(ipNet(to, to.BitLen()), neighbour, metric))
}

// PreferForMulticast makes the interface the one that a program gets if it names none to send to a group or join it.
func (i Interface) PreferForMulticast() error {
	return errors.Join(
		i.prepend(&netlink.Route{Dst: ipNet(netip.MustParseAddr("224.0.0.0"), 4), LinkIndex: i.Index, Scope: netlink.SCOPE_LINK}),
		i.prepend(&netlink.Route{
			Dst: ipNet(netip.MustParseAddr("ff00::"), 8), LinkIndex: i.Index, Table: unix.RT_TABLE_LOCAL, Type: unix.RTN_MULTICAST, Priority: 1,
		}))
}

func (i Interface) prepend(route *netlink.Route) error {
	// Despite its name, this only sets NLM_F_CREATE without NLM_F_EXCL, as `ip route prepend` does.
	return i.annotate("add a route to "+route.Dst.String(), i.Node.Netlink.RouteAddEcmp(route))
}
