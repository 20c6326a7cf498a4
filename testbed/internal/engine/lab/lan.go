package lab

import (
	"errors"
	"net/netip"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/linux/sockets"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A lan is the router's end of a wired host's veth pair, where a packet socket exchanges the host's unicast packets.
// The router's kernel sees them too, but has no route for them or for an ICMP error.
type lan struct {
	port     node.Interface
	gateways [2]netip.Addr // the host's, for IPv4 and IPv6
	socket   int
	host     unix.SockaddrLinklayer
}

// ipv6Gateway stands for the router, whose kernel has no IPv6.
var ipv6Gateway = netip.MustParseAddr("fe80::1")

// unicastFilter matches the frames that are addressed to an interface's own MAC address.
var unicastFilter = []bpf.Instruction{
	bpf.LoadExtension{Num: bpf.ExtType},
	bpf.JumpIf{Val: unix.PACKET_HOST, SkipFalse: 1},
	bpf.RetConstant{Val: 1 << 16},
	bpf.RetConstant{},
}

// connectLAN gives a wired host a LAN of its own, on an interface whose name is as close to the given one as is free.
func (l *Lab) connectLAN(s *stack, host scenario.Host, name string) error {
	r := l.routers[host.Home]
	// The router's end has a link's MTU, because XDP checks the MTU before the mobility header is removed.
	port, hostPort, err := r.node.Veth(string(l.LANPort[s.id]), s.node, name, linkVeth)
	if err != nil {
		return err
	}
	s.port = hostPort
	r.addPort(port, dataplane.LAN)
	return errors.Join(
		s.port.SetMTU(hostMTU),
		port.AddAddress(r.address), // the source address of the router's queries
		// A packet socket passes frames on unchanged, so they must have their checksums and fit the MTU.
		s.port.DisableOffloads(), port.DisableGROMerging(),
		l.tapLAN(s, r, port),
	)
}

func (l *Lab) tapLAN(s *stack, r *router, port node.Interface) (err error) {
	tap := &lan{port: port, gateways: [2]netip.Addr{r.address, ipv6Gateway}, host: unix.SockaddrLinklayer{Ifindex: port.Index, Halen: 6}}
	copy(tap.host.Addr[:], s.port.Link.Attrs().HardwareAddr)
	tap.socket, err = l.openSocket(r.node, func() (int, error) {
		// What bypasses the qdisc is also hidden from the router's control counter, which would count ICMP.
		return sockets.Packet(unix.SOCK_DGRAM, port.Index, sockets.Filter(unicastFilter),
			sockets.Int(unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1), sockets.Int(unix.SOL_PACKET, unix.PACKET_QDISC_BYPASS, 1))
	})
	if err != nil {
		return err
	}
	s.lan = tap
	return l.loop.Watch(tap.socket, func() {
		for range readBudget {
			m, ok := l.reader.Read(tap.socket)
			if !ok {
				return
			}
			if l.routeUnicast(r, m.Data) {
				l.unicast.counts.Sent++
			}
		}
	})
}

func (t *lan) send(packet []byte) error {
	t.host.Protocol = sockets.EtherType(etherTypeOf(packet))
	return unix.Sendto(t.socket, packet, 0, &t.host)
}
