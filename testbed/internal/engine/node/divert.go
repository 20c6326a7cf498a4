package node

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Undiverted is the priority (SO_PRIORITY) of the packets that Divert lets pass. It is the handle of an HTB qdisc, which
// sends a packet of that priority without asking its filters.
const Undiverted = 0x7440 << 16

// Divert makes another interface of the node send whatever this one is given to send. The qdisc that it adds has no
// classes, and so shapes nothing, but a vrouter that sees it stops sending by XDP, which would bypass the filter.
func (i Interface) Divert(to Interface) error {
	qdisc := netlink.NewHtb(netlink.QdiscAttrs{LinkIndex: i.Index, Handle: Undiverted, Parent: netlink.HANDLE_ROOT})
	switch err := i.Node.Netlink.QdiscAdd(qdisc); {
	case errors.Is(err, unix.EEXIST):
		return fmt.Errorf("%s has a qdisc of its own; remove that first", i.Name)
	case err != nil:
		return i.annotate("add an HTB qdisc", err)
	}
	err := i.Node.Netlink.FilterAdd(&netlink.U32{ // without a selector, it matches every packet
		FilterAttrs: netlink.FilterAttrs{LinkIndex: i.Index, Parent: Undiverted, Priority: 1, Protocol: unix.ETH_P_ALL},
		Actions:     []netlink.Action{netlink.NewMirredAction(to.Index)},
	})
	if err != nil {
		return i.annotate("add a u32 filter with a mirred action", errors.Join(err, i.Node.Netlink.QdiscDel(qdisc)))
	}
	return nil
}
