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

func mapCounters(m *ebpf.Map) (*recordCounters, error) {
	entries := int(m.MaxEntries())
	memory, err := mapMemory(m, unix.PROT_READ|unix.PROT_WRITE)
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
