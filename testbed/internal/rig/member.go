package rig

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/gopacket/gopacket"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/clock"
)

var (
	memberAddress = netip.MustParseAddr("10.2.0.2")
	igmpv3Routers = netip.MustParseAddr("224.0.0.22")
)

// A Member sends IGMPv3 reports from a sink. A socket's join would not do: the kernel delays its report.
type Member struct{ fd int }

// Member makes one at a sink.
func (r *Rig) Member(sink int) (m Member, err error) {
	at := r.sinks[sink]
	err = errors.Join(at.AddAddress(memberAddress), at.Node.Do(func() (err error) {
		if m.fd, err = unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.IPPROTO_IGMP); err != nil {
			return err
		}
		r.parts = append(r.parts, socket(m.fd))
		const routerAlert = "\x94\x04\x00\x00"
		return errors.Join(unix.SetsockoptString(m.fd, unix.IPPROTO_IP, unix.IP_OPTIONS, routerAlert),
			unix.SetsockoptIPMreqn(m.fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &unix.IPMreqn{Address: memberAddress.As4(), Ifindex: int32(at.Index)}))
	}))
	return m, err
}

// Report joins or leaves a group (RFC 3376, 4.2), and returns when it began to.
func (m Member) Report(group netip.Addr, join bool) (time.Duration, error) {
	const membershipReport, toInclude, toExclude = 0x22, 3, 4
	report := append([]byte{membershipReport, 0, 0, 0, 0, 0, 0, 1, toInclude, 0, 0, 0}, group.AsSlice()...)
	if join {
		report[8] = toExclude
	}
	binary.BigEndian.PutUint16(report[2:], gopacket.FoldChecksum(gopacket.ComputeChecksum(report, 0)))
	now := clock.Now()
	if err := unix.Sendto(m.fd, report, 0, &unix.SockaddrInet4{Addr: igmpv3Routers.As4()}); err != nil {
		return 0, fmt.Errorf("send an IGMP report: %w", err)
	}
	return now, nil
}
