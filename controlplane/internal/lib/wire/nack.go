package wire

import (
	"net/netip"
	"slices"
	"time"
)

const (
	// MaxRanges is the most ranges that one NACK may list.
	MaxRanges = 32
	// MaxRepairs is the most packets that are retransmitted in answer to one NACK.
	MaxRepairs = 512
)

// These are the messages of repair between an agent and its access router.
type (
	// A NACK lists the packets that a member is missing. Its message kind is "request".
	NACK struct {
		Stream
		Ranges []Range // in ascending order; the last may be open
		Try    uint8   `cbor:",omitzero"` // how many NACKs have gone unanswered in this repair; it varies the path

		// Limit is the most packets that the member's congestion control has room for. The agents of the first release
		// have no window, and send neither this field nor the following ones.
		Limit uint16 `cbor:",omitzero"`
		// More is the number of packets after the last range, among which are others that will be asked for later.
		More uint32 `cbor:",omitzero"`
		// Holdoff is about the member's round-trip time. A repair that was sent more recently may still reach it.
		Holdoff time.Duration `cbor:",omitzero"`
		// Queue is the queuing delay that the member's latest repairs met, in milliseconds.
		Queue uint8 `cbor:",omitzero"`
		// FirstWindow marks the NACK with which a member asks, in a new cell, for whatever it has missed.
		FirstWindow bool `cbor:",omitzero" text:",omitzero"`
		// PacketTime is how long one repair takes at the path's bottleneck. In a first window it is the longest that the
		// member's streams allow. In any other NACK it has been measured, or is 0.
		PacketTime time.Duration `cbor:",omitzero" text:",omitzero"`
		// LocalPace says that the member asks at a rate which only its cell is known to carry, because its latest repairs
		// came from the access router's cache. That router then declines a run of packets that it would have to fetch.
		LocalPace bool `cbor:",omitzero" text:",omitzero"`
		// Probe asks a router that has packets in the open range to answer with a Tail, and not with the packets.
		Probe bool `cbor:",omitzero"`
	}
	// A Resend passes a NACK to the source's agent, because no router has the packets. The agent answers with
	// Retransmission packets and Gone.
	Resend struct {
		NACK
		Requester
	}
	// Gone tells a requester that a range of packets in its NACK can no longer be retransmitted.
	Gone struct {
		Stream
		Range
		Requester
	}
	// A Tail tells a requester how far a router's packets of a stream reach. It follows those that are still on their
	// way, so the requester then lacks only those that are lost.
	Tail struct {
		Stream
		End Sequence
		Requester
		// Responder and Timestamp are those of a multicast.Repair, if repairs follow. They show what a long packet
		// takes longer than this short one.
		Responder netip.Addr `cbor:",omitzero" text:",omitzero"`
		Timestamp uint32     `cbor:",omitzero" text:",omitzero"`
		// Wait is the longest that the repairs may wait for those of other hosts.
		Wait time.Duration `cbor:",omitzero" text:",omitzero"`
		// WantsTime asks for a NACK with the PacketTime, even if the repairs leave nothing missing.
		WantsTime bool `cbor:",omitzero" text:",omitzero"`
		// Declined says that a NACK with LocalPace is answered only up to End.
		Declined bool `cbor:",omitzero" text:",omitzero"`
	}
)

// limit returns the most packets that are retransmitted in answer to the NACK.
func (m NACK) limit() int {
	if m.Limit == 0 {
		return MaxRepairs
	}
	return min(int(m.Limit), MaxRepairs)
}

// Truncate drops the ranges and packets that are beyond the NACK's limits. The member will ask for them again.
func (m *NACK) Truncate() {
	var kept []Range
	room := m.limit()
	for _, r := range m.Ranges[:min(len(m.Ranges), MaxRanges)] {
		size := r.End.Since(r.First)
		if room == 0 || size < 0 {
			m.More = 0
			break
		}
		kept = append(kept, Range{r.First, r.First + Sequence(min(size, room))})
		if size > room {
			m.More = uint32(size - room)
			break
		}
		room -= size
	}
	m.Ranges = kept
}

// Close resolves an open range, at a responder whose packets end at the given sequence number. The range becomes as many
// packets as the limit allows, and the newest one, from which the member learns how many it lacks.
func (m *NACK) Close(end Sequence) {
	last := len(m.Ranges) - 1
	if last < 0 || !m.Ranges[last].IsOpen() || !m.Ranges[last].First.Before(end) {
		return
	}
	first := m.Ranges[last].First
	limit := first + Sequence(min(m.limit(), end.Since(first)))
	m.Ranges = append(slices.Clone(m.Ranges[:last]), Range{first, limit})
	if limit != end {
		m.Ranges = AppendRange(m.Ranges, Range{end - 1, end})
	}
}

// Lacks reports whether the NACK says that a packet is missing, or may be.
func (m NACK) Lacks(sequence Sequence) bool {
	for i, r := range m.Ranges {
		end := r.End
		if i == len(m.Ranges)-1 {
			end += Sequence(m.More)
		}
		if !sequence.Before(r.First) && (r.IsOpen() || sequence.Before(end)) {
			return true
		}
	}
	return false
}

// Unrepairable returns the ranges to report as Gone, if the first packet that can still be retransmitted is the given
// one. They include the packets that the member would ask for next, but not those between the NACK's ranges, which a
// nearer cache may be sending.
func (m NACK) Unrepairable(oldest Sequence) (gone []Range) {
	for i, r := range m.Ranges {
		if r.IsOpen() {
			break
		}
		if i == len(m.Ranges)-1 {
			r.End += Sequence(m.More)
		}
		if r.End = Earlier(r.End, oldest); r.First.Before(r.End) {
			gone = append(gone, r)
		}
	}
	return gone
}

// AppendRange adds a range to a list of at most MaxRanges. It merges a closed range into the last one if the two are
// adjacent.
func AppendRange(ranges []Range, r Range) []Range {
	if last := len(ranges) - 1; last >= 0 && ranges[last].End == r.First && !r.IsOpen() {
		ranges[last].End = r.End
	} else if len(ranges) < MaxRanges {
		ranges = append(ranges, r)
	}
	return ranges
}

// A Requester identifies a member by its own address and that of its access router.
type Requester struct{ Host, Router netip.Addr }

// Kind implements protocol.Message.
func (NACK) Kind() string { return "request" }

// Kind implements protocol.Message.
func (Resend) Kind() string { return "resend" }

// Kind implements protocol.Message.
func (Gone) Kind() string { return "gone" }

// Kind implements protocol.Message.
func (Tail) Kind() string { return "tail" }
