package wire

import (
	"crypto/hmac"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/internal/packet/control"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/packet/multicast"
)

// A Retransmission is a source's answer to a NACK: one packet for one member. The source cannot simply send the
// original packet again, because that would be forwarded to the whole group, and hosts without an agent could receive
// it twice. A full envelope would exceed the cell's MTU, so the format is minimal:
//
//	0xff | host IPv4 (4 bytes) | router IPv4 (4 bytes) | packet | MAC (16 bytes)
type Retransmission struct {
	Requester
	Packet []byte
}

// HostPacket returns the IP packet in which the source sends the retransmission to its access router.
func (r Retransmission) HostPacket(key []byte, from netip.Addr) []byte {
	data := slices.Concat([]byte{control.RetransmissionMark}, r.Host.AsSlice(), r.Router.AsSlice(), r.Packet)
	return hostDatagram(from, AllAgents, append(data, computeMAC(key, AllAgents, data)...))
}

// IsRetransmission reports whether a UDP payload from a host is marked as a Retransmission.
func IsRetransmission(payload []byte) bool {
	return len(payload) > 0 && payload[0] == control.RetransmissionMark
}

// OpenRetransmission authenticates and decodes a Retransmission. It calls keyFor to get the key of the inner packet's
// source, and a nil key rejects the payload. Every error is a Refusal.
func OpenRetransmission(payload []byte, keyFor func(source, group netip.Addr) []byte) (Retransmission, error) {
	const headerSize = 1 + 4 + 4
	if len(payload) < headerSize+macSize {
		return Retransmission{}, ErrMalformed
	}
	data, mac := splitMAC(payload)
	r := Retransmission{
		Requester: Requester{Host: netip.AddrFrom4([4]byte(data[1:])), Router: netip.AddrFrom4([4]byte(data[5:]))},
		Packet:    data[headerSize:],
	}
	if key := keyFor(datagram.Addresses(r.Packet)); key == nil || !hmac.Equal(mac, computeMAC(key, AllAgents, data)) {
		return Retransmission{}, ErrKey
	}
	return r, nil
}

// RepairPacket returns the IP packet in which an access router sends a repair to one host, or to AllAgents.
func RepairPacket(from, to netip.Addr, r multicast.Repair) []byte {
	return hostDatagram(from, to, r.Append(nil))
}
