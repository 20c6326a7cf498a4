package node

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// firstIndex is above any ifindex that the kernel picks for a peer. If both ends of a veth pair have the same index,
// the kernel takes up to a second to notice their carrier.
const firstIndex = 1000

// A VethConfig describes both ends of a veth pair.
type VethConfig struct {
	MTU    int
	Queues int  // more than one queue may reorder packets
	GRO    bool // without it, XDP delivers nothing to an end that has no program
}

// Veth connects the node to a peer, which must have fewer than a thousand interfaces. Both ends are up, and have the
// closest free names to those given. The node's ends get consecutive indexes.
func (n *Node) Veth(name string, peer *Node, peerName string, w VethConfig) (near, far Interface, err error) {
	pair := netlink.NewVeth(netlink.LinkAttrs{
		Name: n.names.Take(name), Index: firstIndex + len(n.names), MTU: w.MTU, NumTxQueues: w.Queues, NumRxQueues: w.Queues, TxQLen: -1,
	})
	pair.PeerName = peer.names.Take(peerName)
	pair.PeerNamespace = netlink.NsFd(peer.FD())
	if err := n.Netlink.LinkAdd(pair); err != nil {
		return near, far, fmt.Errorf("make the veth pair %s and %s: %w", pair.Name, pair.PeerName, err)
	}
	near, err = n.vethEnd(pair.Name, w)
	if err == nil {
		far, err = peer.vethEnd(pair.PeerName, w)
	}
	return near, far, err
}

func (n *Node) vethEnd(name string, w VethConfig) (Interface, error) {
	i, err := n.Find(name)
	if err == nil {
		err = i.SetUp(true)
	}
	// GRO must be enabled after the link is up, or the driver never tells the peer that XDP can send to it.
	if err == nil && w.GRO {
		err = i.setFeatures(true, "rx-gro")
	}
	return i, err
}

// runningTimeout is how long AwaitRunning waits.
const runningTimeout = 20 * time.Second

// AwaitRunning waits until the kernel has started the interface's transmit queues. It does that from a work queue, some
// time after the carrier has come up, and until then it silently drops whatever is sent.
func (i Interface) AwaitRunning() error {
	poll := time.NewTicker(time.Millisecond)
	defer poll.Stop()
	for deadline := time.Now().Add(runningTimeout); time.Now().Before(deadline); <-poll.C {
		link, err := i.Node.Netlink.LinkByIndex(i.Index)
		if err != nil || link.Attrs().RawFlags&unix.IFF_RUNNING != 0 {
			return i.annotate("read the state", err)
		}
	}
	return i.annotate("start", fmt.Errorf("it is not running after %v", runningTimeout))
}

// DisableOffloads makes the kernel segment packets and finish their checksums before they leave.
func (i Interface) DisableOffloads() error {
	return i.setFeatures(false, "tx-checksum-ip-generic", "tx-checksum-sctp", "tx-udp-segmentation", "tx-scatter-gather")
}

// DisableGROMerging keeps GRO from merging packets into frames that exceed the MTU.
func (i Interface) DisableGROMerging() error {
	return i.annotate("keep GRO from merging", i.Node.Netlink.LinkSetGROMaxSize(i.Link, 1))
}

func (i Interface) setFeatures(on bool, features ...string) error {
	changes := map[string]bool{}
	for _, feature := range features {
		changes[feature] = on
	}
	return i.annotate("set "+strings.Join(features, ", "), i.Node.Do(func() error {
		tool, err := ethtool.NewEthtool()
		if err != nil {
			return err
		}
		defer tool.Close()
		return tool.Change(i.Name, changes)
	}))
}

// SetXPS maps each of the cores to the transmit queue that XDP would use on it, so that no two share a queue.
func (i Interface) SetXPS(cores []int) error {
	return i.annotate("set xps_cpus", i.Node.Do(func() error {
		sys, err := mountSys()
		if err != nil {
			return err
		}
		defer unix.Close(sys)
		for _, core := range cores {
			mask := fmt.Sprintf("%x", 1<<(core%32))
			for range core / 32 {
				mask += ",00000000"
			}
			fd, err := unix.Openat(sys, fmt.Sprintf("class/net/%s/queues/tx-%d/xps_cpus", i.Name, core%i.Link.Attrs().NumTxQueues), unix.O_WRONLY|unix.O_CLOEXEC, 0)
			if err != nil {
				return err
			}
			_, err = unix.Write(fd, []byte(mask))
			if err := errors.Join(err, unix.Close(fd)); err != nil {
				return err
			}
		}
		return nil
	}))
}

// mountSys opens the sysfs of the calling thread's network namespace, as a detached mount.
func mountSys() (int, error) {
	context, err := unix.Fsopen("sysfs", unix.FSOPEN_CLOEXEC)
	if err != nil {
		return -1, err
	}
	defer unix.Close(context)
	if err := unix.FsconfigCreate(context); err != nil {
		return -1, err
	}
	return unix.Fsmount(context, unix.FSMOUNT_CLOEXEC, 0)
}
