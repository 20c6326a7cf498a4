package medium

// This file sets apart the unicast packets that hosts send to each other. They share the queues and the airtime with
// all other packets, but are not measured, and take none of their random numbers.

import (
	"net/netip"

	"github.com/roamtree/roamtree/internal/packet/datagram"
)

func (m *Medium) isBetweenHosts(packet []byte) bool {
	return m.config.BetweenHosts != nil && m.config.BetweenHosts(packet)
}

// addressee returns the address that a link layer would send a packet to: its destination, or else its next hop. A
// packet without a next hop keeps the address of its host, which no radio has.
func (a *AdHoc) addressee(from int, class Class, packet []byte) netip.Addr {
	if class == Unicast {
		if next := a.NextHop(from, packet); next >= 0 {
			return a.Addresses[next]
		}
	}
	_, to := datagram.Addresses(packet)
	return to
}
