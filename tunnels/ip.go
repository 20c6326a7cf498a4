package tunnels

import (
	"encoding/binary"
	"errors"
)

// The fixed headers of IPv4 (RFC 791) and IPv6 (RFC 8200), and offsets in them.
const (
	ipv4Size     = 20
	ipv4Length   = 2
	ipv4Fragment = 6
	ipv4Protocol = 9
	ipv4Checksum = 10

	ipv6Size       = 40
	ipv6Length     = 4
	ipv6NextHeader = 6

	dontFragment = 0x4000
	maxPacket    = 0xffff
)

var errMalformed = errors.New("malformed IP packet")

// ipPacket is a packet of either family that has at least its fixed header.
type ipPacket []byte

// parseIP checks a packet and cuts off any padding. The checksum of an IPv4
// header with options is left to the receiver: every edit preserves an error in it.
func parseIP(b []byte) (ipPacket, error) {
	var size int
	switch p := ipPacket(b); {
	case len(p) >= ipv6Size && p.isV6():
		size = ipv6Size + int(binary.BigEndian.Uint16(p[ipv6Length:]))
	case len(p) >= ipv4Size && p[0]>>4 == 4:
		size = int(binary.BigEndian.Uint16(p[ipv4Length:]))
		if !fitsIHL(p.ihl(), size) || p.ihl() == ipv4Size/4 && p.sum(0) != 0xffff {
			return nil, errMalformed
		}
	default:
		return nil, errMalformed
	}
	if size > len(b) {
		return nil, errMalformed
	}
	return b[:size], nil
}

// fitsIHL reports whether an IPv4 datagram of that size can have that header length.
func fitsIHL(ihl byte, size int) bool { return ihl >= ipv4Size/4 && int(ihl)*4 <= size }

func (p ipPacket) isV6() bool { return p[0]>>4 == 6 }

func (p ipPacket) ihl() byte { return p[0] & 0x0f }

func (p ipPacket) fixedSize() int {
	if p.isV6() {
		return ipv6Size
	}
	return ipv4Size
}

func (p ipPacket) protocol() byte {
	if p.isV6() {
		return p[ipv6NextHeader]
	}
	return p[ipv4Protocol]
}

// sum adds the fixed IPv4 header to start, in ones' complement (RFC 1071).
func (p ipPacket) sum(start uint16) uint16 {
	sum := uint32(start)
	for i := 0; i < ipv4Size; i += 2 {
		sum += uint32(binary.BigEndian.Uint16(p[i:]))
	}
	sum = sum&0xffff + sum>>16
	return uint16(sum + sum>>16)
}

// layout is what the mobility header displaces from the IP header. IPv6 has only the protocol.
type layout struct {
	protocol   byte
	ihl        byte
	fragment   uint16
	optionsSum uint16
}

func (p ipPacket) layout() layout {
	if p.isV6() {
		return layout{protocol: p.protocol()}
	}
	return layout{p.protocol(), p.ihl(), binary.BigEndian.Uint16(p[ipv4Fragment:]), ^p.sum(0)}
}

// rewrite makes the fixed header agree with l and with the packet's length.
func (p ipPacket) rewrite(l layout) {
	if p.isV6() {
		p[ipv6NextHeader] = l.protocol
		binary.BigEndian.PutUint16(p[ipv6Length:], uint16(len(p)-ipv6Size))
		return
	}
	p[0] = 4<<4 | l.ihl
	p[ipv4Protocol] = l.protocol
	binary.BigEndian.PutUint16(p[ipv4Length:], uint16(len(p)))
	binary.BigEndian.PutUint16(p[ipv4Fragment:], l.fragment)
	binary.BigEndian.PutUint16(p[ipv4Checksum:], 0)
	binary.BigEndian.PutUint16(p[ipv4Checksum:], ^p.sum(l.optionsSum))
}
