package multicast

import (
	"encoding/binary"
	"net/netip"
)

const (
	// RepairMark is the first byte of a Repair, in the place where a control message has its version.
	RepairMark       = 0xfe
	repairHeaderSize = 1 + 4 + 4 + 4 + 1 + 1
)

// A Repair is the UDP payload in which an access router sends a retransmitted packet to the hosts that asked for it.
// Like the packet itself, it is not authenticated.
//
//	0xfe | requester, responder (IPv4, 4 bytes each) | timestamp (4 bytes) | queue, sharers (1 byte each) | packet
type Repair struct {
	// Requester is the host whose NACK is being answered, and Responder the router or source that had the packet.
	Requester, Responder netip.Addr
	// Timestamp is when the responder sent the packet, in microseconds by its own clock, or 0 if that is unknown.
	// For a source, it is when the source's router asked for the packet.
	Timestamp uint32
	// Queue is the queuing delay that other hosts have just reported for the same ports, in milliseconds.
	Queue uint8
	// Sharers is the number of hosts that are catching up through the same ports.
	Sharers uint8
	Packet  []byte
}

// Append appends the encoded repair to b.
func (r Repair) Append(b []byte) []byte {
	requester, responder := r.Requester.As4(), r.Responder.As4()
	b = append(append(append(b, RepairMark), requester[:]...), responder[:]...)
	b = binary.BigEndian.AppendUint32(b, r.Timestamp)
	return append(append(b, r.Queue, r.Sharers), r.Packet...)
}

// ParseRepair decodes a UDP payload, and reports whether it is a Repair.
func ParseRepair(payload []byte) (Repair, bool) {
	if len(payload) < repairHeaderSize || payload[0] != RepairMark {
		return Repair{}, false
	}
	return Repair{
		Requester: netip.AddrFrom4([4]byte(payload[1:])), Responder: netip.AddrFrom4([4]byte(payload[5:])),
		Timestamp: binary.BigEndian.Uint32(payload[9:]), Queue: payload[13], Sharers: payload[14],
		Packet: payload[repairHeaderSize:],
	}, true
}
