package dataplane

import (
	"encoding/binary"
	"fmt"
	"net/netip"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/roamtree/roamtree/internal/multicast"
)

func loadPrograms(settings bpfSettings) (*bpfObjects, error) {
	spec, err := loadBpf()
	if err != nil {
		return nil, err
	}
	if err := spec.Variables[bpfVarSettings].Set(settings); err != nil {
		return nil, fmt.Errorf("configure the eBPF programs: %w", err)
	}
	spec.Maps[bpfMapRecordCounts].MaxEntries *= uint32(ebpf.MustPossibleCPU())
	// Not the variables: their mapping would keep a map in the kernel until it is garbage-collected.
	var loaded struct {
		bpfPrograms
		bpfMaps
	}
	if err := spec.LoadAndAssign(&loaded, nil); err != nil {
		return nil, fmt.Errorf("load the eBPF programs: %w", err)
	}
	return &bpfObjects{bpfPrograms: loaded.bpfPrograms, bpfMaps: loaded.bpfMaps}, nil
}

// attachXDP never settles for generic mode, whose broadcast lets one copy's
// edits show in another. Like attachTC, it works in the calling thread's namespace.
func attachXDP(program *ebpf.Program, index int) (link.Link, error) {
	return link.AttachXDP(link.XDPOptions{Program: program, Interface: index, Flags: link.XDPDriverMode})
}

// attachTC goes behind the programs that are there already.
func attachTC(program *ebpf.Program, index int) (link.Link, error) {
	hook, err := link.AttachTCX(link.TCXOptions{Program: program, Interface: index, Attach: ebpf.AttachTCXIngress})
	if err != nil {
		return nil, fmt.Errorf("attach by TCX, which needs Linux 6.6: %w", err)
	}
	return hook, nil
}

// kernelAddress is a __be32, and 0 for the zero Addr.
func kernelAddress(a netip.Addr) uint32 {
	if !a.Is4() {
		return 0
	}
	return binary.NativeEndian.Uint32(a.AsSlice())
}

// kernelFlow has the leg in the first byte of the group, as on_leg in bpf/tables.h puts it.
func kernelFlow(f Flow) bpfFlow {
	words := func(b [16]byte) [2]uint64 {
		return [2]uint64{binary.NativeEndian.Uint64(b[:8]), binary.NativeEndian.Uint64(b[8:])}
	}
	key := f.key()
	key.Group[0] ^= byte(f.Leg)
	return bpfFlow{Source: words(key.Source), Group: words(key.Group)}
}

func (f bpfFlow) flow() Flow {
	address := func(words [2]uint64) (b [16]byte) {
		binary.NativeEndian.PutUint64(b[:8], words[0])
		binary.NativeEndian.PutUint64(b[8:], words[1])
		return b
	}
	key := multicast.Flow{Source: address(f.Source), Group: address(f.Group)}
	leg := min(key.Group[0], ^key.Group[0])
	key.Group[0] ^= leg
	return flowOf(key, Leg(leg))
}
