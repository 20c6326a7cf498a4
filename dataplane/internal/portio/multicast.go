package portio

import (
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/datagram"
	"github.com/roamtree/roamtree/internal/sockets"
)

// A MulticastSender sends packets out of the interfaces that it is told. It is for one goroutine at a time.
type MulticastSender struct {
	queue[unix.RawSockaddrLinklayer]
	source [6]byte
}

// NewMulticastSender takes the source address of its Ethernet frames.
func NewMulticastSender(source [6]byte) (*MulticastSender, error) {
	fd, err := sockets.Open(unix.AF_PACKET, unix.SOCK_RAW, 0, &unix.SockaddrLinklayer{}, growSendBuffer)
	if err != nil {
		return nil, fmt.Errorf("open a packet socket: %w", err)
	}
	s := &MulticastSender{source: source}
	s.fd = fd
	return s, nil
}

// Send copies an IP packet, which leaves with the next Flush or sooner.
func (s *MulticastSender) Send(index int, ethernet bool, packet []byte) {
	_, group := datagram.Addresses(packet)
	etherType := uint16(unix.ETH_P_IP)
	if group.Is6() {
		etherType = unix.ETH_P_IPV6
	}
	header := make([]byte, 0, ethernetSize)
	if ethernet {
		to := datagram.GroupMAC(group)
		header = be.AppendUint16(append(append(header, to[:]...), s.source[:]...), etherType)
	}
	s.add(unix.RawSockaddrLinklayer{Family: unix.AF_PACKET, Protocol: sockets.EtherType(etherType), Ifindex: int32(index)}, header, packet)
}
