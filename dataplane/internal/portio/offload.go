package portio

import (
	"encoding/binary"

	"github.com/gopacket/gopacket"
	"golang.org/x/sys/unix"
)

const (
	offloadSize = 10 // struct virtio_net_hdr, which starts each frame

	ipv4Size    = 20
	ipv6Size    = 40
	udpSize     = 8
	udpLength   = 4
	udpChecksum = 6
)

var be = binary.BigEndian

// An offload is the work that a sender left to its device, or that GRO left to be undone.
type offload struct {
	unsummed  bool // the checksum holds only the sum of the pseudo-header
	transport int  // where to sum from
	checksum  int  // where the sum goes, from there
	segment   int  // the payload of each datagram of a UDP GSO packet; 0 in any other
}

// Datagrams hands over the IP packets that a frame stands for, as a device would
// have put them on a wire. Each is valid during its call, and may be edited.
// It is false if the IP version contradicts the link layer.
func (f Frame) Datagrams(ethernet bool, scratch *[]byte, each func(packet []byte)) bool {
	link := 0
	if ethernet {
		link = ethernetSize
	}
	work, packet := f.offload(link), f.data[min(offloadSize+link, len(f.data)):]
	if len(packet) == 0 || (packet[0]>>4 == 6) != f.ipv6 {
		return false
	}
	if !work.unsummed && work.segment > 0 { // GRO's list of datagrams, which have no extension headers
		if work.transport = ipv6Size; !f.ipv6 {
			work.transport = int(packet[0]&0x0f) * 4
		}
	}
	switch {
	case work.segment > 0 && work.transport >= ipv4Size && work.transport+udpSize < len(packet):
		f.split(packet, work, scratch, each)
		return true
	case work.unsummed && work.transport >= 0 && work.transport+work.checksum+2 <= len(packet):
		finishChecksum(packet[work.transport:], work.checksum, 0)
	}
	each(packet)
	return true
}

func (f Frame) offload(link int) offload {
	field := func(at int) int { return int(binary.NativeEndian.Uint16(f.data[at:])) }
	work := offload{unsummed: f.data[0]&unix.VIRTIO_NET_HDR_F_NEEDS_CSUM != 0, transport: field(6) - link, checksum: field(8)}
	if f.data[1] == unix.VIRTIO_NET_HDR_GSO_UDP_L4 {
		work.segment = field(4)
	}
	return work
}

// split does as the kernel's UDP segmentation does: IPv4 datagrams take consecutive ids.
func (f Frame) split(packet []byte, work offload, scratch *[]byte, each func(packet []byte)) {
	headers, payload := packet[:work.transport+udpSize], packet[work.transport+udpSize:]
	for n := 0; len(payload) > 0; n++ {
		size := min(work.segment, len(payload))
		part := append(append((*scratch)[:0], headers...), payload[:size]...)
		*scratch, payload = part, payload[size:]

		addresses := part[12:ipv4Size]
		if f.ipv6 {
			addresses = part[8:ipv6Size]
			be.PutUint16(part[4:], uint16(len(part)-ipv6Size))
		} else {
			be.PutUint16(part[2:], uint16(len(part)))
			be.PutUint16(part[4:], be.Uint16(part[4:])+uint16(n))
			be.PutUint16(part[10:], 0)
			be.PutUint16(part[10:], gopacket.FoldChecksum(gopacket.ComputeChecksum(part[:work.transport], 0)))
		}
		udp := part[work.transport:]
		be.PutUint16(udp[udpLength:], uint16(len(udp)))
		be.PutUint16(udp[udpChecksum:], 0)
		finishChecksum(udp, udpChecksum, gopacket.ComputeChecksum(addresses, unix.IPPROTO_UDP+uint32(len(udp))))
		each(part)
	}
}

func finishChecksum(transport []byte, at int, start uint32) {
	sum := gopacket.FoldChecksum(gopacket.ComputeChecksum(transport, start))
	if sum == 0 {
		sum = 0xffff // zero would mean "none" (RFC 768)
	}
	be.PutUint16(transport[at:], sum)
}
