package lab

import (
	"fmt"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/sockets"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A stack is a host that uses the kernel's IP stack. Its measured streams use ordinary sockets, as any program on that
// host would. It implements play.Stack.
type stack struct {
	lab   *Lab
	id    scenario.HostID
	node  *node.Node
	port  node.Interface
	radio *node.TUN // nil for a wired host
	lan   *lan      // nil for a mobile host

	senders map[*family]int
	members map[netip.Addr]int // a socket for each group
}

// A family holds the socket constants that differ between IPv4 and IPv6.
type family struct{ domain, level, sendTTL, loop, receiveTTL, ttl int }

var (
	ipv4 = &family{unix.AF_INET, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, unix.IP_MULTICAST_LOOP, unix.IP_RECVTTL, unix.IP_TTL}
	ipv6 = &family{unix.AF_INET6, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, unix.IPV6_MULTICAST_LOOP, unix.IPV6_RECVHOPLIMIT, unix.IPV6_HOPLIMIT}
)

func familyOf(address netip.Addr) *family {
	if address.Is4() {
		return ipv4
	}
	return ipv6
}

func sockaddr(address netip.Addr, port int) unix.Sockaddr {
	if address.Is4() {
		return &unix.SockaddrInet4{Addr: address.As4(), Port: port}
	}
	return &unix.SockaddrInet6{Addr: address.As16(), Port: port}
}

func (s *stack) open(address netip.Addr, port int, options ...sockets.Option) (fd int, err error) {
	options = append(options, sockets.Int(unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, s.port.Index)) // an external host has others
	err = s.node.Do(func() error {
		fd, err = sockets.Open(familyOf(address).domain, unix.SOCK_DGRAM, 0, sockaddr(address, port), options...)
		return err
	})
	return fd, err
}

func (s *stack) openSenders() error {
	s.senders = map[*family]int{}
	for _, address := range []netip.Addr{netip.IPv4Unspecified(), netip.IPv6Unspecified()} {
		f := familyOf(address)
		fd, err := s.open(address, 0, sockets.Int(f.level, f.sendTTL, measure.TTL), sockets.Int(f.level, f.loop, 0))
		if err != nil {
			return fmt.Errorf("open a socket: %w", err)
		}
		s.lab.closeLater(fd)
		s.senders[f] = fd
	}
	s.lab.cleanups = append(s.lab.cleanups, func() {
		for _, fd := range s.members {
			unix.Close(fd)
		}
	})
	return nil
}

func (s *stack) Send(group netip.Addr, payload []byte) {
	if s.radio == nil && s.lab.routers[s.lab.Hosts[s.id].Home].off {
		s.lab.lost[play.RouterDown]++
	}
	if unix.Sendto(s.senders[familyOf(group)], payload, 0, sockaddr(group, measure.Port)) != nil {
		s.lab.dropped++
	}
}

func (s *stack) Join(group netip.Addr) {
	f := familyOf(group)
	fd, err := s.open(group, measure.Port, sockets.Int(unix.SOL_SOCKET, unix.SO_REUSEADDR, 1), sockets.Int(f.level, f.receiveTTL, 1), s.membership(group))
	if err == nil {
		s.members[group] = fd
		err = s.lab.loop.Watch(fd, func() { s.drain(group) })
	}
	if err != nil {
		s.lab.fail(fmt.Errorf("host %s: join %s: %w", s.lab.Hosts[s.id].Name, group, err))
	}
}

func (s *stack) membership(group netip.Addr) sockets.Option {
	return func(fd int) error {
		if group.Is4() {
			return unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreqn{Multiaddr: group.As4(), Ifindex: int32(s.port.Index)})
		}
		return unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, &unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(s.port.Index)})
	}
}

func (s *stack) Leave(group netip.Addr) {
	if fd, ok := s.members[group]; ok {
		s.drain(group)
		s.lab.dropped += sockets.Drops(fd)
		s.lab.loop.Unwatch(fd)
		unix.Close(fd)
		delete(s.members, group)
	}
}

// Deliver passes a packet to the kernel and reads the socket at once, so that no handoff can happen between the
// packet's delivery and its being counted.
func (s *stack) Deliver(packet []byte) {
	if s.radio.Write(packet) != nil {
		s.lab.dropped++
	}
	if s.lab.isUnicast(packet) {
		s.lab.unicast.counts.Delivered++
	}
	_, group := datagram.Addresses(packet)
	s.drain(group)
}

func (s *stack) drain(group netip.Addr) {
	fd, member := s.members[group]
	if !member {
		return
	}
	f := familyOf(group)
	for {
		m, ok := s.lab.reader.Read(fd)
		if !ok {
			return
		}
		ttl, _ := sockets.Value[int32](m, int32(f.level), int32(f.ttl))
		s.lab.player.Received(s.id, m.Data, int(ttl))
	}
}
