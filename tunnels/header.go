package tunnels

import (
	"encoding/binary"
	"errors"
)

// HeaderSize is how many bytes AddHeader adds.
const HeaderSize = 16

const (
	protocolMobility = 254 // for experiments (RFC 3692)
	headerVersion    = 1
	lengthUnit       = 8
)

// ErrNoHeader is returned by RemoveHeader for a sound packet that has none.
var ErrNoHeader = errors.New("no mobility header")

var (
	errHasHeader = errors.New("the packet has a mobility header already")
	errTooBig    = errors.New("the datagram is too big for a mobility header")
	errVersion   = errors.New("unknown version of the mobility header")
	errBadHeader = errors.New("malformed mobility header")
)

// A Header names one packet of a flow. It follows the fixed IP header, as protocol 254:
//
//	0               1               2               3
//	+---------------+---------------+-------+-------+---------------+
//	| next protocol |    length     |version|  IHL  |     hops      |
//	+---------------+---------------+-------+-------+---------------+
//	|                          incarnation                          |
//	+---------------------------------------------------------------+
//	|                           sequence                            |
//	+-------------------------------+-------------------------------+
//	|   flags and fragment offset   |      sum of the options       |
//	+-------------------------------+-------------------------------+
//
// The length counts units of 8 bytes beyond the first, and leaves room for
// extensions. IHL and the last word keep what an IPv4 header said, so that a
// fragment or a datagram with options travels as a plain, whole packet. They
// are zero in IPv6.
type Header struct {
	Incarnation uint32 // changes when the source's numbering starts again; has no order
	Sequence    uint32
	Hops        uint8 // routers crossed
}

// AddHeader appends the IP datagram to dst, with h in it. The two must not
// overlap. After an error dst is as it was.
func AddHeader(dst, datagram []byte, h Header) ([]byte, error) {
	p, err := parseIP(datagram)
	switch {
	case err != nil:
		return dst, err
	case p.protocol() == protocolMobility:
		return dst, errHasHeader
	case len(p)+HeaderSize > maxPacket:
		return dst, errTooBig
	}

	start, was := len(dst), p.layout()
	dst = append(dst, p[:p.fixedSize()]...)
	dst = append(dst, was.protocol, HeaderSize/lengthUnit-1, headerVersion<<4|was.ihl, h.Hops)
	dst = binary.BigEndian.AppendUint32(dst, h.Incarnation)
	dst = binary.BigEndian.AppendUint32(dst, h.Sequence)
	dst = binary.BigEndian.AppendUint16(dst, was.fragment)
	dst = binary.BigEndian.AppendUint16(dst, was.optionsSum)
	dst = append(dst, p[p.fixedSize():]...)
	ipPacket(dst[start:]).rewrite(layout{protocol: protocolMobility, ihl: ipv4Size / 4, fragment: dontFragment})
	return dst, nil
}

// RemoveHeader appends the application's datagram to dst, with the packet's
// TTL. The two must not overlap. After an error dst is as it was.
func RemoveHeader(dst, packet []byte) ([]byte, Header, error) {
	p, err := parseIP(packet)
	if err != nil {
		return dst, Header{}, err
	}
	h, err := findHeader(p)
	if err != nil {
		return dst, Header{}, err
	}

	start := len(dst)
	dst = append(dst, p[:p.fixedSize()]...)
	dst = append(dst, p[p.fixedSize()+len(h):]...)
	ipPacket(dst[start:]).rewrite(layout{
		protocol:   h[0],
		ihl:        h[2] & 0x0f,
		fragment:   binary.BigEndian.Uint16(h[12:]),
		optionsSum: binary.BigEndian.Uint16(h[14:]),
	})
	return dst, Header{
		Incarnation: binary.BigEndian.Uint32(h[4:]),
		Sequence:    binary.BigEndian.Uint32(h[8:]),
		Hops:        h[3],
	}, nil
}

// findHeader returns the header's bytes, extensions included.
func findHeader(p ipPacket) ([]byte, error) {
	h := p[p.fixedSize():]
	switch {
	case p.protocol() != protocolMobility:
		return nil, ErrNoHeader
	case len(h) < HeaderSize || !p.isV6() && p.ihl() != ipv4Size/4:
		return nil, errBadHeader
	case h[2]>>4 != headerVersion:
		return nil, errVersion
	}
	size := (int(h[1]) + 1) * lengthUnit
	if size < HeaderSize || size > len(h) || !p.isV6() && !fitsIHL(h[2]&0x0f, len(p)-size) {
		return nil, errBadHeader
	}
	return h[:size], nil
}
