package node

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// An Interface is a network interface of a node.
type Interface struct {
	Name  string
	Index int
	Node  *Node
	Link  netlink.Link
}

// Find looks an interface up by its name.
func (n *Node) Find(name string) (Interface, error) {
	link, err := n.Netlink.LinkByName(name)
	if err != nil {
		return Interface{}, fmt.Errorf("look up %s: %w", name, err)
	}
	return Interface{name, link.Attrs().Index, n, link}, nil
}

// annotate adds the interface's name and the failed operation to an error.
func (i Interface) annotate(operation string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %s: %w", i.Name, operation, err)
	}
	return nil
}

// SetUp brings the interface up or down. Going down removes its routes and neighbour entries.
func (i Interface) SetUp(up bool) error {
	if up {
		return i.annotate("bring up", i.Node.Netlink.LinkSetUp(i.Link))
	}
	return i.annotate("take down", i.Node.Netlink.LinkSetDown(i.Link))
}

// SetMTU sets the size of the largest IP packet.
func (i Interface) SetMTU(mtu int) error {
	return i.annotate("set the MTU", i.Node.Netlink.LinkSetMTU(i.Link, mtu))
}

// AddAddress adds a host address (/32 or /128) without duplicate address detection, so that it is usable at once.
func (i Interface) AddAddress(address netip.Addr) error {
	return i.annotate("add an address", i.Node.Netlink.AddrAdd(i.Link, &netlink.Addr{IPNet: ipNet(address, address.BitLen()), Flags: unix.IFA_F_NODAD}))
}

// AddNeighbour adds a permanent ARP entry for a peer. Learnt entries would count against a limit that all namespaces
// share.
func (i Interface) AddNeighbour(address netip.Addr, peer Interface) error {
	return i.annotate("add a neighbour", i.Node.Netlink.NeighSet(&netlink.Neigh{
		LinkIndex: i.Index, State: netlink.NUD_PERMANENT, IP: address.AsSlice(), HardwareAddr: peer.Link.Attrs().HardwareAddr,
	}))
}

// AddRoute adds a host route through a neighbour. It replaces a route of the same metric.
func (i Interface) AddRoute(to, neighbour netip.Addr, metric int) error {
	return i.annotate("add a route", i.Node.Netlink.RouteReplace(i.routeVia(ipNet(to, to.BitLen()), neighbour, metric)))
}

func (i Interface) routeVia(to *net.IPNet, neighbour netip.Addr, metric int) *netlink.Route {
	route := &netlink.Route{Dst: to, LinkIndex: i.Index, Gw: neighbour.AsSlice(), Priority: metric}
	if neighbour.Is4() {
		route.Flags = unix.RTNH_F_ONLINK
	}
	return route
}

// AddDefaultRoutes makes the interface the default route for IPv4 and IPv6, so that programs need not name it. The
// gateways are in that order, and are zero on an interface without neighbours.
func (i Interface) AddDefaultRoutes(gateways [2]netip.Addr, metric int) error {
	return errors.Join(
		i.prepend(i.routeVia(ipNet(netip.IPv4Unspecified(), 0), gateways[0], metric)),
		i.prepend(i.routeVia(ipNet(netip.IPv6Unspecified(), 0), gateways[1], metric)))
}

// AddFilters gives the interface a clsact qdisc, and adds the filters in order. The parent selects ingress or egress.
func (i Interface) AddFilters(parent uint32, filters ...netlink.Filter) error {
	err := i.Node.Netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: netlink.QdiscAttrs{
		LinkIndex: i.Index, Handle: netlink.MakeHandle(0xffff, 0), Parent: netlink.HANDLE_CLSACT,
	}})
	for n := 0; n < len(filters) && err == nil; n++ {
		*filters[n].Attrs() = netlink.FilterAttrs{LinkIndex: i.Index, Parent: parent, Priority: uint16(n + 1), Protocol: unix.ETH_P_ALL}
		err = i.Node.Netlink.FilterAdd(filters[n])
	}
	return i.annotate("add a TC filter", err)
}

// Transmitted returns the interface's counts of packets sent, including by XDP, and of packets dropped on transmit.
func (i Interface) Transmitted() (sent, dropped uint64, err error) {
	link, err := i.Node.Netlink.LinkByIndex(i.Index)
	if err != nil {
		return 0, 0, i.annotate("read its counters", err)
	}
	counts := link.Attrs().Statistics
	return counts.TxPackets, counts.TxDropped, nil
}
