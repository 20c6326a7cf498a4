package dataplane

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"github.com/safchain/ethtool"
	"github.com/vishvananda/netlink"

	"github.com/roamtree/roamtree/dataplane/internal/netdev"
)

const (
	helperXDPEnd = "roamtree-xdp"
	helperTCEnd  = "roamtree-tc"
	helperMTU    = 65535
)

// The helper is the veth pair between XDP and TC; bpf/router.c has the picture.
// Its methods work in the calling thread's namespace.
type helper struct {
	xdpEnd, tcEnd int
	hooks         []link.Link
}

func newHelper() (*helper, error) {
	if err := removeAbandonedHelper(); err != nil {
		return nil, err
	}
	// One queue, so that packets stay in order whichever CPU hands them over.
	pair := netlink.NewVeth(netlink.LinkAttrs{Name: helperXDPEnd, MTU: helperMTU, NumTxQueues: 1, NumRxQueues: 1, TxQLen: -1})
	pair.PeerName = helperTCEnd
	if err := netlink.LinkAdd(pair); err != nil {
		return nil, fmt.Errorf("make the veth pair %s and %s: %w", helperXDPEnd, helperTCEnd, err)
	}
	h := &helper{xdpEnd: pair.Index}
	peer, err := netlink.LinkByName(helperTCEnd)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("look up %s: %w", helperTCEnd, err), h.remove())
	}
	h.tcEnd = peer.Attrs().Index
	return h, nil
}

// removeAbandonedHelper clears up after an engine that was killed. That took
// its programs off the helper; a running engine's are still there.
func removeAbandonedHelper() error {
	old, err := netlink.LinkByName(helperTCEnd)
	if netdev.IsMissing(err) {
		return nil
	}
	if err != nil {
		return fmt.Errorf("look up %s: %w", helperTCEnd, err)
	}
	if old.Type() != "veth" {
		return fmt.Errorf("another interface has the name %s, which the engine needs", helperTCEnd)
	}
	attached, err := link.QueryPrograms(link.QueryOptions{Target: old.Attrs().Index, Attach: ebpf.AttachTCXIngress})
	if err != nil {
		return fmt.Errorf("list the programs on %s: %w", helperTCEnd, err)
	}
	if len(attached.Programs) > 0 {
		return errors.New("another engine is running in this network namespace")
	}
	if err := netlink.LinkDel(old); err != nil {
		return fmt.Errorf("remove the abandoned %s: %w", helperTCEnd, err)
	}
	return nil
}

func (h *helper) settings(address netip.Addr) bpfSettings {
	return bpfSettings{Address: kernelAddress(address), HelperXdpEnd: uint32(h.xdpEnd), HelperTcEnd: uint32(h.tcEnd), Mac: newSourceMAC()}
}

func (h *helper) start(objects *bpfObjects) error {
	if err := errors.Join(setHelperSysctls(), setHelperOffloads()); err != nil {
		return fmt.Errorf("set up %s: %w", helperTCEnd, err)
	}
	for index, program := range map[int]*ebpf.Program{h.tcEnd: objects.TcCopy, h.xdpEnd: objects.TcForward} {
		hook, err := attachTC(program, index)
		if err != nil {
			return err
		}
		h.hooks = append(h.hooks, hook)
		if err := netlink.LinkSetUp(linkAt(index)); err != nil {
			return fmt.Errorf("bring %s up: %w", helperTCEnd, err)
		}
	}
	// Asking makes the kernel act on the new carrier now, and start the queues.
	for _, index := range []int{h.tcEnd, h.xdpEnd} {
		if _, err := netlink.LinkByIndex(index); err != nil {
			return fmt.Errorf("look up %s: %w", helperTCEnd, err)
		}
	}
	return nil
}

func setHelperSysctls() error {
	set := func(family, device, name string) error {
		return os.WriteFile("/proc/sys/net/"+family+"/conf/"+device+"/"+name, []byte("1"), 0)
	}
	for _, end := range []string{helperXDPEnd, helperTCEnd} {
		// Without the file, the kernel has no IPv6 to chatter in.
		if err := set("ipv6", end, "disable_ipv6"); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	// bpf_fib_lookup answers only for an interface that forwards.
	return set("ipv4", helperTCEnd, "forwarding")
}

func setHelperOffloads() error {
	tool, err := ethtool.NewEthtool()
	if err != nil {
		return err
	}
	defer tool.Close()
	return tool.Change(helperTCEnd, map[string]bool{
		// Without GRO it would take no frames from XDP.
		"rx-gro": true,
		// What TC sends back must arrive as single datagrams, with checksums.
		"tx-checksum-ip-generic": false,
		"tx-checksum-sctp":       false,
		"tx-udp-segmentation":    false,
		"tx-gso-list":            false,
	})
}

func (h *helper) remove() error {
	err := netlink.LinkDel(linkAt(h.xdpEnd))
	if netdev.IsMissing(err) {
		err = nil
	}
	for _, hook := range h.hooks {
		err = errors.Join(err, hook.Close())
	}
	return err
}

func linkAt(index int) netlink.Link {
	return &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: index}}
}
