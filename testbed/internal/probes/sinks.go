package probes

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/ringbuf"

	"github.com/roamtree/roamtree/testbed/internal/node"
)

const (
	ringSize = 1 << 23
	// MaxSightings is how many may wait to be read.
	MaxSightings = ringSize/32 - 1
)

// Sinks count the packets that reach some interfaces, and drop them.
type Sinks struct {
	probe
	arrivals *ebpf.Map
	ring     *ringbuf.Reader
}

// A Sighting is the arrival of a packet whose UDP payload starts with a tag other than zero.
type Sighting struct {
	Tag  uint64
	Time time.Duration // by the kernel's reading of CLOCK_MONOTONIC
	Sink int
}

// NewSinks takes interfaces with consecutive indexes. Only sinks that watch make Sightings.
func NewSinks(at []node.Interface, xdp, watch bool) (s *Sinks, err error) {
	spec, err := loadBpf()
	if err != nil {
		return nil, err
	}
	settings := bpfSinkSettings{FirstIfindex: uint32(at[0].Index)}
	spec.Maps[bpfMapArrivals].MaxEntries = uint32(len(at))
	spec.Maps[bpfMapSightings].MaxEntries = uint32(os.Getpagesize())
	if watch {
		settings.Watching, spec.Maps[bpfMapSightings].MaxEntries = 1, ringSize
	}
	var loaded struct {
		XDP       *ebpf.Program `ebpf:"xdp_sink"`
		TC        *ebpf.Program `ebpf:"tc_sink"`
		Arrivals  *ebpf.Map     `ebpf:"arrivals"`
		Sightings *ebpf.Map     `ebpf:"sightings"`
	}
	if err := errors.Join(spec.Variables[bpfVarSinkSettings].Set(settings), spec.LoadAndAssign(&loaded, nil)); err != nil {
		return nil, fmt.Errorf("load the sinks: %w", err)
	}
	s = &Sinks{arrivals: loaded.Arrivals}
	s.keep(loaded.XDP, loaded.TC, loaded.Arrivals, loaded.Sightings)
	if s.ring, err = ringbuf.NewReader(loaded.Sightings); err == nil {
		s.keep(s.ring)
	}
	program := loaded.TC
	if xdp {
		program = loaded.XDP
	}
	for i := 0; i < len(at) && err == nil; i++ {
		err = s.attach(program, at[i])
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("attach the sinks: %w", err), s.Close())
	}
	return s, nil
}

// Count is the packets so far, at all sinks together.
func (s *Sinks) Count() (sum uint64, err error) {
	var perCPU []uint64
	for sink := range s.arrivals.MaxEntries() {
		if err := s.arrivals.Lookup(sink, &perCPU); err != nil {
			return 0, fmt.Errorf("read a sink: %w", err)
		}
		for _, packets := range perCPU {
			sum += packets
		}
	}
	return sum, nil
}

// Sightings returns those since the last call.
func (s *Sinks) Sightings() (all []Sighting, err error) {
	var record ringbuf.Record
	s.ring.SetDeadline(time.Now()) // the sinks wake nobody
	for s.ring.AvailableBytes() > 0 {
		if err := s.ring.ReadInto(&record); errors.Is(err, os.ErrDeadlineExceeded) {
			continue
		} else if err != nil {
			return nil, fmt.Errorf("read the sinks' sightings: %w", err)
		}
		var raw bpfSighting
		if _, err := binary.Decode(record.RawSample, binary.NativeEndian, &raw); err != nil {
			return nil, err
		}
		all = append(all, Sighting{raw.Tag, time.Duration(raw.Time), int(raw.Sink)})
	}
	return all, nil
}
