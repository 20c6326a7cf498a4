package multicast

import "github.com/roamtree/roamtree/internal/packet/overlay"

// ProtocolOverlay is the IP protocol number of the overlay header. It is one of those for experiments (RFC 3692).
const ProtocolOverlay = 253

// HasOverlayHeader reports whether the IP header says that an overlay header follows.
func (p Packet) HasOverlayHeader() bool { return p.protocol() == ProtocolOverlay }

// AddOverlayHeader appends the packet to dst, with an overlay header inserted before its mobility header. The caller
// must check that the result fits in 65,535 bytes.
func (p Packet) AddOverlayHeader(dst []byte, s overlay.Header) []byte {
	start, header := len(dst), s.Bytes()
	dst = append(append(append(dst, p[:p.fixedSize()]...), header[:]...), p[p.fixedSize():p.Size()]...)
	Packet(dst[start:]).setSizeAndProtocol(p.Size()+overlay.HeaderSize, ProtocolOverlay)
	return dst
}

// RemoveOverlayHeader appends a valid packet to dst without its overlay header, and also returns that header. It
// returns false if the header is malformed.
func (p Packet) RemoveOverlayHeader(dst []byte) (Packet, overlay.Header, bool) {
	rest := p[p.fixedSize():p.Size()]
	s, ok := overlay.ParseHeader(rest)
	if !ok || len(rest) < overlay.HeaderSize+HeaderSize || !p.isV6() && p.ihl() != ipv4Size/4 {
		return dst, s, false
	}
	start := len(dst)
	dst = append(append(dst, p[:p.fixedSize()]...), rest[overlay.HeaderSize:]...)
	Packet(dst[start:]).setSizeAndProtocol(p.Size()-overlay.HeaderSize, ProtocolMobility)
	return dst, s, true
}

// setSizeAndProtocol updates the IP header of a packet that has no IPv4 options.
func (p Packet) setSizeAndProtocol(size int, protocol byte) {
	l := p.layout()
	l.protocol = protocol
	l.optionsSum = 0
	p.rewrite(size, l)
}
