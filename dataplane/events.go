package dataplane

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/cilium/ebpf/ringbuf"
)

var eventKinds = map[bpfEventKind]EventKind{
	bpfEventKindEVENT_MISS:         Miss,
	bpfEventKindEVENT_FIRST_PACKET: FirstPacket,
	bpfEventKindEVENT_OVERLAP:      Overlap,
}

func (e *ebpfEngine) startEvents() error {
	ring, err := ringbuf.NewReader(e.objects.Events)
	if err != nil {
		return fmt.Errorf("open the ring of events: %w", err)
	}
	e.onClose(ring.Close)
	e.workers.Go(func() { e.logFailure("read events", e.sendPacketEvents(ring)) })
	return nil
}

func (e *ebpfEngine) sendPacketEvents(ring *ringbuf.Reader) error {
	var sample ringbuf.Record
	for {
		if err := ring.ReadInto(&sample); errors.Is(err, ringbuf.ErrClosed) {
			return ErrClosed
		} else if err != nil {
			return err
		}
		var raw bpfEvent
		if _, err := binary.Decode(sample.RawSample, binary.NativeEndian, &raw); err != nil {
			return err
		}
		if event, wanted := e.translate(raw); wanted {
			if err := e.send(event); err != nil {
				return err
			}
		}
	}
}

// translate also filters out repeats, which two CPUs or two records of a route can cause.
func (e *ebpfEngine) translate(raw bpfEvent) (event Event, wanted bool) {
	e.mu.Lock()
	defer e.mu.Unlock()

	event = Event{Kind: eventKinds[raw.Kind], Time: time.Duration(raw.Time), Flow: raw.Flow.flow(), Watch: raw.Watch}
	if p := e.portAt[int(raw.Ifindex)]; p != nil {
		event.Port = p.name
	}
	if event.Kind == Miss {
		return event, true
	}
	r := e.routes[event.Flow]
	return event, r != nil && r.Watch == raw.Watch && r.unreported.take(raw.Kind)
}
