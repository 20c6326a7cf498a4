package multicast

import (
	"encoding/binary"
	"errors"
)

// HeaderSize is how many bytes AddHeader adds.
const HeaderSize = 16

const (
	// ProtocolMobility is the IP protocol number of the mobility header. It is one of those for experiments (RFC 3692).
	ProtocolMobility = 254
	// HeaderVersion is the version of the mobility header.
	HeaderVersion = 1
	lengthUnit    = 8
)

// These errors say why a mobility header cannot be added or read.
var (
	ErrTooBig    = errors.New("the datagram is too big for a mobility header")
	ErrVersion   = errors.New("unknown version of the mobility header")
	ErrBadHeader = errors.New("malformed mobility header")
)

// A Header is the part of a packet that holds its mobility header, including extensions. tunnels.Header has a drawing.
type Header []byte

// Incarnation changes when the source's numbering starts again.
func (h Header) Incarnation() uint32 { return binary.BigEndian.Uint32(h[4:]) }

// Sequence returns the packet's sequence number.
func (h Header) Sequence() uint32 { return binary.BigEndian.Uint32(h[8:]) }

// FragmentOffset returns that of the datagram's own IPv4 header.
func (h Header) FragmentOffset() int { return int(binary.BigEndian.Uint16(h[12:]) & 0x1fff) }

// OptionsSize returns the size of the datagram's IPv4 options, which follow the header.
func (h Header) OptionsSize() int { return max(0, 4*int(h[2]&0x0f)-ipv4Size) }

// Hops is how many routers the packet has crossed.
func (h Header) Hops() uint8 { return h[3] }

// AddHops adds to the number of routers crossed.
func (h Header) AddHops(hops uint8) { h[3] += hops }

// HasHeader reports whether the IP header says that a mobility header follows.
func (p Packet) HasHeader() bool { return p.protocol() == ProtocolMobility }

// Header validates and returns the mobility header. IsValid and HasHeader must be true of the packet.
func (p Packet) Header() (Header, error) {
	h := Header(p[p.fixedSize():])
	switch {
	case len(h) < HeaderSize || !p.isV6() && p.ihl() != ipv4Size/4:
		return nil, ErrBadHeader
	case h[2]>>4 != HeaderVersion:
		return nil, ErrVersion
	}
	size := (int(h[1]) + 1) * lengthUnit
	rest := p.Size() - size
	if size < HeaderSize || rest < p.fixedSize() || !p.isV6() && !fitsIHL(h[2]&0x0f, rest) {
		return nil, ErrBadHeader
	}
	return h[:size], nil
}

// AddHeader appends a valid packet to dst, with a mobility header inserted. After an error, dst is returned unchanged.
func (p Packet) AddHeader(dst []byte, incarnation, sequence uint32, hops uint8) ([]byte, error) {
	size := p.Size() + HeaderSize
	if size > maxSize {
		return dst, ErrTooBig
	}
	start, was := len(dst), p.layout()
	dst = append(dst, p[:p.fixedSize()]...)
	dst = append(dst, was.protocol, HeaderSize/lengthUnit-1, HeaderVersion<<4|was.ihl, hops)
	dst = binary.BigEndian.AppendUint32(dst, incarnation)
	dst = binary.BigEndian.AppendUint32(dst, sequence)
	dst = binary.BigEndian.AppendUint16(dst, was.fragment)
	dst = binary.BigEndian.AppendUint16(dst, was.optionsSum)
	dst = append(dst, p[p.fixedSize():]...)
	Packet(dst[start:]).rewrite(size, layout{protocol: ProtocolMobility, ihl: ipv4Size / 4, fragment: dontFragment})
	return dst, nil
}

// RemoveHeader appends the packet to dst without h, which is its header.
func (p Packet) RemoveHeader(dst []byte, h Header) []byte {
	start := len(dst)
	dst = append(dst, p[:p.fixedSize()]...)
	dst = append(dst, p[p.fixedSize()+len(h):]...)
	Packet(dst[start:]).rewrite(p.Size()-len(h), layout{
		protocol:   h[0],
		ihl:        h[2] & 0x0f,
		fragment:   binary.BigEndian.Uint16(h[12:]),
		optionsSum: binary.BigEndian.Uint16(h[14:]),
	})
	return dst
}
