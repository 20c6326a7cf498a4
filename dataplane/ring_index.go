package dataplane

import (
	"maps"
	"slices"
	"time"

	"github.com/roamtree/roamtree/internal/fifo"
)

// A ringIndex finds the packets of a ring by stream and sequence number. Every engine has one.
type ringIndex struct {
	log     fifo.Queue[keptPacket] // oldest first
	gone    uint64                 // how many have left the log
	streams map[streamKey]*cache   // none is empty
	marks   map[streamKey]mark

	keepFor   time.Duration // no mark is shorter-lived than the packets, where that is set
	nextSweep time.Duration // of marks
}

type keptPacket struct {
	cache    *cache // nil once it is forgotten
	sequence uint32
	size     uint32
	position uint64 // in bytes, since the ring was made
	expires  time.Duration
	bytes    []byte // unless the kernel has them
}

// A mark is what Forget leaves.
type mark struct {
	below   uint32
	expires time.Duration
}

func (m mark) covers(sequence uint32, now time.Duration) bool {
	return now < m.expires && int32(sequence-m.below) < 0
}

// packet is valid until the next change.
func (x *ringIndex) packet(r ref) *keptPacket { return x.log.At(int(r.serial - x.gone)) }

func (x *ringIndex) find(stream streamKey, sequence uint32) *keptPacket {
	if c := x.streams[stream]; c != nil {
		if half, i, found := c.search(sequence); found {
			return x.packet((*half)[i])
		}
	}
	return nil
}

// knows reports whether a packet is kept, or forgotten.
func (x *ringIndex) knows(stream streamKey, sequence uint32, now time.Duration) bool {
	return x.find(stream, sequence) != nil || x.marks[stream].covers(sequence, now)
}

// add takes a packet that it does not know.
func (x *ringIndex) add(stream streamKey, p keptPacket) {
	if p.cache = x.streams[stream]; p.cache == nil {
		if x.streams == nil {
			x.streams = map[streamKey]*cache{}
		}
		p.cache = &cache{stream: stream}
		x.streams[stream] = p.cache
	}
	p.cache.insert(ref{p.sequence, x.gone + uint64(x.log.Len())})
	p.cache.bytes += int(p.size)
	x.log.Push(p)
}

func (x *ringIndex) remove(p *keptPacket) {
	c := p.cache
	if c == nil {
		return
	}
	c.delete(p.sequence)
	if c.bytes -= int(p.size); c.packets() == 0 {
		delete(x.streams, c.stream)
	}
	p.cache, p.bytes = nil, nil
}

// trim drops the packets that have expired, or that start before a position.
func (x *ringIndex) trim(position uint64, now time.Duration) {
	for ; x.log.Len() > 0; x.gone++ {
		oldest := x.log.At(0)
		if oldest.cache != nil && oldest.position >= position && now < oldest.expires {
			return
		}
		x.remove(oldest)
		x.log.Pop()
	}
}

// forget returns the stream's mark as it now stands.
func (x *ringIndex) forget(stream streamKey, below uint32, now time.Duration) mark {
	m := mark{below, now + max(forgetFor, x.keepFor)}
	if old := x.marks[stream]; old.covers(below, now) {
		m.below = old.below
	}
	if x.marks == nil {
		x.marks = map[streamKey]mark{}
	}
	x.marks[stream] = m

	if c := x.streams[stream]; c != nil {
		for i := range c.halves { // what a mark covers of a half is at one of its ends
			half := &c.halves[i]
			for len(*half) > 0 && m.covers((*half)[0].sequence, now) {
				x.remove(x.packet((*half)[0]))
			}
			for len(*half) > 0 && m.covers((*half)[len(*half)-1].sequence, now) {
				x.remove(x.packet((*half)[len(*half)-1]))
			}
		}
	}
	return m
}

// sweepMarks now and then removes those that have expired, and returns their streams.
func (x *ringIndex) sweepMarks(now time.Duration) (expired []streamKey) {
	if now < x.nextSweep {
		return nil
	}
	x.nextSweep = now + keepFor
	maps.DeleteFunc(x.marks, func(stream streamKey, m mark) bool {
		if now >= m.expires {
			expired = append(expired, stream)
		}
		return now >= m.expires
	})
	return expired
}

func (x *ringIndex) status(stream streamKey) CacheStatus {
	status := CacheStatus{Stream: Stream{flowOf(stream.flow, Main), stream.incarnation}}
	if c := x.streams[stream]; c != nil {
		status.Packets, status.Bytes = c.packets(), c.bytes
		status.First, status.Last = c.span()
	}
	return status
}

func (x *ringIndex) statuses() []CacheStatus {
	all := make([]CacheStatus, 0, len(x.streams))
	for stream := range x.streams {
		all = append(all, x.status(stream))
	}
	slices.SortFunc(all, func(a, b CacheStatus) int { return a.Compare(b.Stream) })
	return all
}
