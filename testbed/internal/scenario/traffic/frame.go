package traffic

// This file finds the UDP header in a captured frame. gopacket decodes the link layer and the fixed IP header. It cannot
// do the rest, because it stops at a fragment and knows none of roamtree's headers.

import (
	"encoding/binary"
	"net/netip"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/tunnels"
)

const (
	udpHeaderSize = 8
	// extensionUnit is the least size of an extension header, and the unit of its length field (RFC 8200, section 4).
	extensionUnit = 8
)

// A frameKind says what a frame holds.
type frameKind int

const (
	notUDP        frameKind = iota
	udpStart                // a whole datagram, or its first fragment
	laterFragment           // its datagram is counted by the first fragment
	snapped                 // the capture cut it off before the end of the UDP header
)

// A Flow is the datagrams from one address and port to another.
type Flow struct{ From, To netip.AddrPort }

func (f Flow) String() string { return f.From.String() + " to " + f.To.String() }

// A frame is what matters of a captured frame. Only the kind udpStart has the other fields.
type frame struct {
	kind frameKind
	Flow
	size int // of the payload, by the UDP header, so that neither the snap length nor fragmentation changes it
}

func parseFrame(data []byte, first gopacket.Decoder) frame {
	switch ip := gopacket.NewPacket(data, first, gopacket.DecodeOptions{Lazy: true, NoCopy: true}).NetworkLayer().(type) {
	case *layers.IPv4:
		if ip.FragOffset > 0 {
			return frame{kind: laterFragment}
		}
		return parseTransport(ip.Protocol, ip.Payload, ip.SrcIP, ip.DstIP)
	case *layers.IPv6:
		if ip.HopByHop != nil {
			return parseTransport(ip.HopByHop.NextHeader, ip.Payload, ip.SrcIP, ip.DstIP)
		}
		return parseTransport(ip.NextHeader, ip.Payload, ip.SrcIP, ip.DstIP)
	}
	return frame{}
}

// parseTransport skips the extension headers at the start of b. Those of roamtree have the same form as IPv6's.
func parseTransport(protocol layers.IPProtocol, b, from, to []byte) frame {
	if protocol == layers.IPProtocolUDP {
		return parseUDP(b, from, to)
	}
	size, skipped := extensionUnit, 0
	if len(b) > 1 && protocol != layers.IPProtocolIPv6Fragment {
		size += extensionUnit * int(b[1])
	}
	isWhole := len(b) >= size
	switch protocol {
	case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination, multicast.ProtocolOverlay:
	case layers.IPProtocolIPv6Fragment:
		if isWhole && binary.BigEndian.Uint16(b[2:])>>3 > 0 {
			return frame{kind: laterFragment}
		}
	case multicast.ProtocolMobility:
		if isWhole && size >= multicast.HeaderSize {
			if multicast.Header(b).FragmentOffset() > 0 {
				return frame{kind: laterFragment}
			}
			skipped = multicast.Header(b).OptionsSize()
		}
	default:
		return frame{}
	}
	if len(b) < size+skipped {
		return frame{kind: snapped}
	}
	return parseTransport(layers.IPProtocol(b[0]), b[size+skipped:], from, to)
}

func parseUDP(b, from, to []byte) frame {
	if len(b) < udpHeaderSize {
		return frame{kind: snapped}
	}
	endpoint := func(ip, port []byte) netip.AddrPort {
		address, _ := netip.AddrFromSlice(ip)
		return netip.AddrPortFrom(address, binary.BigEndian.Uint16(port))
	}
	f := frame{udpStart, Flow{endpoint(from, b), endpoint(to, b[2:])}, int(binary.BigEndian.Uint16(b[4:])) - udpHeaderSize}
	if f.size < 0 {
		return frame{}
	}
	if port := f.To.Port(); port == tunnels.Port || port == tunnels.DownlinkPort {
		if inner := parseFrame(b[udpHeaderSize:], layers.LinkTypeRaw); inner.kind != notUDP {
			return inner
		}
	}
	return f
}
