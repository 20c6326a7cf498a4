package dataplane

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
)

var copyKinds = map[Role]bpfCopyKind{Link: bpfCopyKindCOPY_LINK, Cell: bpfCopyKindCOPY_CELL, Radio: bpfCopyKindCOPY_CELL, LAN: bpfCopyKindCOPY_LAN}

// A copyList is what TC goes through for a packet. The zero value is the empty one.
type copyList struct{ id, length uint32 }

type copyTable struct {
	copies *ebpf.Map
	lastID uint32
	used   uint32
}

// listCopies puts LANs last, as their copies lose the header for good.
func listCopies(ports []*port, tunnels []remote) []bpfCopy {
	var first, last []bpfCopy
	for _, p := range ports {
		c := bpfCopy{Kind: copyKinds[p.role], Ifindex: uint32(p.device.Index), Mtu: uint32(p.device.MTU), Port: uint32(p.id)}
		if p.role == LAN {
			last = append(last, c)
		} else {
			first = append(first, c)
		}
	}
	for _, to := range tunnels {
		first = append(first, bpfCopy{Kind: bpfCopyKindCOPY_TUNNEL, Remote: kernelAddress(to.router), RemotePort: to.port})
	}
	return append(first, last...)
}

func (t *copyTable) add(ports []*port, tunnels []remote) (copyList, error) {
	copies := listCopies(ports, tunnels)
	if len(copies) == 0 {
		return copyList{}, nil
	}
	if limit := t.copies.MaxEntries(); t.used+uint32(len(copies)) > limit {
		return copyList{}, fmt.Errorf("%w: routes' different sets of outputs take %d outputs in all", ErrFull, limit)
	}
	copies[len(copies)-1].Last = 1

	t.lastID = max(t.lastID+1, 1) // 0 means none
	list := copyList{id: t.lastID}
	for i := range copies {
		if err := t.copies.Put(&bpfCopyKey{List: list.id, Index: list.length}, &copies[i]); err != nil {
			return copyList{}, errors.Join(fmt.Errorf("write the table of copies: %w", err), t.remove(list))
		}
		list.length++
		t.used++
	}
	return list, nil
}

func (t *copyTable) remove(list copyList) (err error) {
	for i := range list.length {
		err = errors.Join(err, t.copies.Delete(&bpfCopyKey{List: list.id, Index: i}))
	}
	t.used -= list.length
	return err
}
