package dataplane

import (
	"errors"
	"fmt"
	"hash/maphash"
	"time"

	"github.com/cilium/ebpf"
)

const (
	// sweepInterval is the least time that a silent flow keeps its window and
	// its numbering, with or without a route. The most is twice that.
	sweepInterval = time.Minute
	sweepBatch    = 64
)

// sweepWhileInUse stops when nothing is left to go stale, and no route could add to it.
func (e *ebpfEngine) sweepWhileInUse() error {
	sweep := e.newSweep()
	for {
		if err := e.pause(max(sweepInterval, e.keepFor)); err != nil {
			return err
		}
		e.mu.Lock()
		routes := len(e.routes)
		e.mu.Unlock()

		left, err := sweep()
		e.logFailure("forget idle flows", err)
		if routes == 0 && left == 0 && err == nil {
			return nil
		}
	}
}

// newSweep returns a function that removes the windows and origins that no
// packet has changed since it was last called, and counts the others.
func (e *ebpfEngine) newSweep() func() (int, error) {
	windows := sweeper[bpfWindowKey, bpfWindow]{table: e.objects.Windows, seed: maphash.MakeSeed()}
	origins := sweeper[bpfFlow, bpfOrigin]{table: e.objects.Origins, seed: maphash.MakeSeed()}
	return func() (int, error) {
		err := errors.Join(windows.sweep(), origins.sweep())
		return len(windows.digests) + len(origins.digests), err
	}
}

// A sweeper tells idle entries by their contents, which spares packets a clock.
type sweeper[K, V comparable] struct {
	table   *ebpf.Map
	seed    maphash.Seed
	digests map[K]uint64
}

func (s *sweeper[K, V]) sweep() error {
	var cursor ebpf.MapBatchCursor
	keys, values := make([]K, sweepBatch), make([]V, sweepBatch)
	digests := map[K]uint64{}
	for last := false; !last; {
		n, err := s.table.BatchLookup(&cursor, keys, values, nil)
		if last = errors.Is(err, ebpf.ErrKeyNotExist); err != nil && !last {
			return fmt.Errorf("read %s: %w", s.table, err)
		}
		for i, key := range keys[:n] {
			digest := maphash.Comparable(s.seed, values[i])
			if old, known := s.digests[key]; !known || old != digest {
				digests[key] = digest
			} else if err := s.table.Delete(&key); err != nil {
				return fmt.Errorf("delete from %s: %w", s.table, err)
			}
		}
	}
	s.digests = digests
	return nil
}
