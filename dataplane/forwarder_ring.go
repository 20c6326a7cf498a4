package dataplane

import "slices"

// keep counts room as the kernel's ring does, but allocates only for the packets that it has.
func (f *Forwarder) keep(t *transit) {
	size := t.packet.Size()
	if int(roomFor(size)) > f.config.Ring {
		return
	}
	stream, sequence, now := streamKey{t.flow, t.header.Incarnation()}, t.header.Sequence(), f.config.Now()
	if f.ring().knows(stream, sequence, now) {
		return
	}
	f.index.add(stream, keptPacket{
		sequence: sequence, size: uint32(size), position: f.written, expires: now + keepFor, bytes: slices.Clone(t.packet[:size]),
	})
	f.written += roomFor(size)
}

// ring is the index, brought up to date.
func (f *Forwarder) ring() *ringIndex {
	f.index.trim(less(f.written, uint64(f.config.Ring)), f.config.Now())
	return &f.index
}

// Kept implements Ring.
func (f *Forwarder) Kept(s Stream, sequence uint32, buf []byte) []byte {
	if p := f.ring().find(s.streamKey(), sequence); p != nil {
		return append(buf, p.bytes...)
	}
	return nil
}

// Forget implements Ring.
func (f *Forwarder) Forget(s Stream, below uint32) {
	if f.config.Ring > 0 {
		f.index.sweepMarks(f.config.Now())
		f.index.forget(s.streamKey(), below, f.config.Now())
	}
}

// Cache implements Ring.
func (f *Forwarder) Cache(s Stream) CacheStatus { return f.ring().status(s.streamKey()) }

// Caches implements Ring.
func (f *Forwarder) Caches() []CacheStatus { return f.ring().statuses() }
