// Package node creates network namespaces, and the interfaces, routes and vrouter processes in them. Only file
// descriptors hold these objects, so none outlives this process, however it ends.
package node

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// A Setting is a per-namespace sysctl, named by its path below /proc/sys/net.
type Setting struct{ Path, Value string }

// WithoutIPv6 keeps neighbour discovery off links. The dataplane does not need the kernel's IPv6.
var WithoutIPv6 = Setting{"ipv6/conf/default/disable_ipv6", "1"}

// A Node is a network namespace.
type Node struct {
	*namespace.Namespace
	Loopback Interface
	Netlink  *netlink.Handle
	names    namespace.InterfaceNames
}

// New makes a node that has only its loopback interface.
func New(settings []Setting) (*Node, error) {
	ns, err := namespace.New()
	if err != nil {
		return nil, err
	}
	n := &Node{Namespace: ns, names: namespace.InterfaceNames{}}
	if err := n.setUp(settings); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func (n *Node) openNetlink() error {
	err := n.Do(func() (err error) {
		n.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		return err
	})
	if err != nil {
		return fmt.Errorf("open netlink: %w", err)
	}
	return nil
}

func (n *Node) setUp(settings []Setting) error {
	err := n.openNetlink()
	if err != nil {
		return err
	}
	for _, s := range settings {
		if err := n.Sysctl(s.Path, s.Value); err != nil {
			return err
		}
	}
	n.Loopback, err = n.Find("lo")
	if err != nil {
		return err
	}
	return n.Loopback.SetUp(true)
}

// Close releases the namespace. The kernel removes it when nothing else refers to it.
func (n *Node) Close() {
	if n.Netlink != nil {
		n.Netlink.Close()
	}
	n.Namespace.Close()
}

// DeleteRoute removes the host route to an address. It is no error if the route went away with its link.
func (n *Node) DeleteRoute(to netip.Addr, metric int) error {
	err := n.Netlink.RouteDel(&netlink.Route{Dst: ipNet(to, to.BitLen()), Priority: metric})
	if err != nil && !errors.Is(err, unix.ESRCH) {
		return fmt.Errorf("remove the route to %s: %w", to, err)
	}
	return nil
}

func ipNet(address netip.Addr, bits int) *net.IPNet {
	return &net.IPNet{IP: address.AsSlice(), Mask: net.CIDRMask(bits, address.BitLen())}
}
