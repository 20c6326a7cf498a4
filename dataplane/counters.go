package dataplane

import (
	"fmt"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// recordCounters is the record_counts map, mapped into this process: all records for one CPU, then for the next.
type recordCounters struct {
	memory []byte
	all    []bpfRouteCounters
	perCPU int
}

// mapCounters maps by hand, as the library's mapping would keep the map until it is garbage-collected.
func mapCounters(m *ebpf.Map) (*recordCounters, error) {
	entries := int(m.MaxEntries())
	memory, err := unix.Mmap(m.FD(), 0, entries*int(m.ValueSize()), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map the routes' counters: %w", err)
	}
	return &recordCounters{memory, unsafe.Slice((*bpfRouteCounters)(unsafe.Pointer(&memory[0])), entries), entries / ebpf.MustPossibleCPU()}, nil
}

func (t *recordCounters) read(rec *record) (sum bpfRouteCounters) {
	for i := int(rec.index); i < len(t.all); i += t.perCPU {
		c := t.all[i]
		sum.Broadcast += c.Broadcast
		sum.Bytes += c.Bytes
		sum.Looped += c.Looped
		sum.Indirect += c.Indirect
		sum.Withheld += c.Withheld
		sum.TcCopies += c.TcCopies
	}
	return sum
}

func (t *recordCounters) clear(rec *record) {
	for i := int(rec.index); i < len(t.all); i += t.perCPU {
		t.all[i] = bpfRouteCounters{}
	}
}

func (t *recordCounters) close() error { return unix.Munmap(t.memory) }
