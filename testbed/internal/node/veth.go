package node

import (
	"errors"
	"fmt"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
)

// firstIndex is above any that the kernel picks for a peer. Where both ends of
// a veth have the same index, it takes up to a second to notice their carrier.
const firstIndex = 1000

// Veth joins the node to a peer that has fewer than a thousand interfaces. Both
// ends are up, and named as nearly as can be. They have GRO, without which XDP
// delivers nothing, and one queue, which keeps packets in order.
func (n *Node) Veth(name string, peer *Node, peerName string, mtu int) (near, far Interface, err error) {
	pair := netlink.NewVeth(netlink.LinkAttrs{
		Name: n.freeName(name), Index: firstIndex + len(n.names), MTU: mtu, NumTxQueues: 1, NumRxQueues: 1, TxQLen: -1,
	})
	pair.PeerName, pair.PeerNamespace = peer.freeName(peerName), netlink.NsFd(peer.FD())
	if err := n.kernel.LinkAdd(pair); err != nil {
		return near, far, fmt.Errorf("make the veth pair %s and %s: %w", pair.Name, pair.PeerName, err)
	}
	if near, err = n.vethEnd(pair.Name); err == nil {
		far, err = peer.vethEnd(pair.PeerName)
	}
	return near, far, err
}

func (n *Node) vethEnd(name string) (Interface, error) {
	i, err := n.find(name)
	if err != nil {
		return i, err
	}
	// In this order, or the driver never tells its peer that XDP can send to it.
	return i, errors.Join(i.SetUp(true), i.setFeature("rx-gro", true))
}

// AsOnAWire has a veth pair carry only whole frames with finished checksums
// from one end to the other, for a packet socket to pass on as they are.
func AsOnAWire(from, to Interface) error {
	return errors.Join(from.setFeature("tx-checksum-ip-generic", false),
		to.explain("keep GRO from merging", to.node.kernel.LinkSetGROMaxSize(to.link, 1)))
}

func (i Interface) setFeature(feature string, on bool) error {
	return i.explain("set "+feature, i.node.Do(func() error {
		tool, err := ethtool.NewEthtool()
		if err != nil {
			return err
		}
		defer tool.Close()
		return tool.Change(i.Name, map[string]bool{feature: on})
	}))
}
