package node

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Divert makes another interface of the node send whatever this one is given to send, except by a socket with
// PACKET_QDISC_BYPASS. The qdisc that it adds has no classes, and so shapes nothing, but a vrouter that sees it stops
// sending by XDP, which would bypass the filter too.
func (i Interface) Divert(to Interface) error {
	handle := netlink.MakeHandle(1, 0)
	qdisc := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: i.Index, Handle: handle, Parent: netlink.HANDLE_ROOT})
	switch err := i.Node.Netlink.QdiscAdd(qdisc); {
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("%s has a qdisc of its own; remove that first", i.Name)
	case err != nil:
		return i.annotate("add an HTB qdisc", err)
	}
	err := i.Node.Netlink.FilterAdd(&netlink.U32{ // without a selector, it matches every packet
		FilterAttrs: netlink.FilterAttrs{LinkIndex: i.Index, Parent: handle, Priority: 1, Protocol: unix.ETH_P_ALL},
		Actions:     []netlink.Action{netlink.NewMirredAction(to.Index)},
	})
	if err != nil {
		return i.annotate("add a u32 filter with a mirred action", errors.Join(err, i.Node.Netlink.QdiscDel(qdisc)))
	}
	return nil
}
