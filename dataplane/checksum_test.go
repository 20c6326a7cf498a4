package dataplane

import (
	"encoding/binary"
	"net/netip"
	"testing"

	"github.com/roamtree/roamtree/tunnels"
)

// RFC 768: a checksum that computes to zero is sent as all ones.
func TestAChecksumOfZeroIsSentAsOnes(t *testing.T) {
	t.Parallel()
	onEveryHost(t, func(t *testing.T, kind wireKind, flow Flow) {
		r := newRouter(t)
		sender, out := r.newSender(kind, Link, flow), r.plug("out", tun, LAN)
		_, ipSize := udp(flow, 0).ip()
		checksumOf := func(payload []byte) []byte {
			sender.send(netip.AddrPortFrom(flow.Group, testPort), payload)
			return out.receive()[ipSize+checksumOffset:][:2]
		}
		for _, number := range []bool{false, true} {
			r.set(Route{Flow: flow, From: []Port{"sender"}, To: ports(out), Number: number})
			// A payload that is the checksum of a payload of zeros cancels the sum.
			same(t, "the checksum", binary.BigEndian.Uint16(checksumOf(checksumOf([]byte{0, 0}))), 0xffff)
		}
	})
}

// Only an unfinished checksum is the router's to write: it must not hide damage from the receiver.
func TestAbsentAndWrongChecksumsAreKept(t *testing.T) {
	t.Parallel()
	onEveryPath(t, func(r *router, in *wire, flow Flow) {
		out := r.everyOutput(LAN)
		r.set(Route{Flow: flow, From: ports(in), To: ports(out...), Number: true})
		for _, checksum := range []uint16{0, 0x1234} {
			spoil := func(d datagram) []byte {
				_, ipSize := d.ip()
				packet := d.bytes()
				binary.BigEndian.PutUint16(packet[ipSize+checksumOffset:], checksum)
				return packet
			}
			in.send(spoil(udp(flow, 1)))
			for _, w := range out {
				w.expect(spoil(udp(flow, 1).after(1)))
			}
		}
	})
}

// The kernel's note of where to finish a checksum outlives the tunnel's header.
// A port without the offload would follow it, and write into the frame.
func TestATunnelsUnfinishedChecksumEndsWithIt(t *testing.T) {
	t.Parallel()
	onEveryHost(t, func(t *testing.T, kind wireKind, flow Flow) {
		r := newRouter(t)
		sender, out := r.newTunnelHead(kind), []*wire{r.plug("veth", bareVeth, Link), r.plug("tun", tun, Cell)}
		configure(t, r.ns, "veth", setFeature("tx-checksum-ip-generic", false))
		r.set(Route{Flow: flow, FromTunnels: true, To: ports(out...)})
		for _, d := range []datagram{udp(flow, 1), udp(flow, 1).numbered(7)} {
			sender.send(netip.AddrPortFrom(here, tunnels.Port), d.bytes())
			expectAll(out, d.after(1))
		}
		r.dropped(nil)
	})
}
