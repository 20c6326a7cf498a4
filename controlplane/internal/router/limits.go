package router

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// Limits bound what hosts and other routers can make a router keep. All of a protocol's state is on
// behalf of a registration, a LAN's group, a wired source or another router's protocol.Claim.
type Limits struct {
	HostRegistrations, Registrations int // of one mobile host, and of all
	LANGroups                        int // on each LAN
	WiredSources                     int
	RouterClaims, Claims             int // of one other router, and of all
	Routes                           int // of the dataplane
	Insisted                         int // messages that await their ack
}

const (
	registrationLimit dataplane.Drop = "registration_limit"
	membershipLimit   dataplane.Drop = "membership_limit"
	sourceLimit       dataplane.Drop = "source_limit"
	claimLimit        dataplane.Drop = "control_state_limit"
	insistLimit       dataplane.Drop = "control_retry_limit"
)

// QueueFull counts messages that found no room while they waited for the router.
const QueueFull dataplane.Drop = "control_queue_full"

func defaultLimits(network protocol.Network) Limits {
	l := Limits{
		HostRegistrations: 1 << 14, Registrations: 1 << 16, LANGroups: 1 << 14, WiredSources: 1 << 12,
		RouterClaims: 1 << 17, Claims: 1 << 19, Routes: dataplane.MaxRoutes, Insisted: 1 << 16,
	}
	if network == protocol.AdHoc { // a beacon lists all of a node's trees, in one datagram
		l.HostRegistrations, l.Registrations, l.LANGroups, l.WiredSources = 128, 256, 128, 128
	}
	return l
}

// canRoute is false for a group that is new to a router whose table is full. To take
// it on would only load this router and those upstream with refreshes and failed writes.
func (r *Router) canRoute(group netip.Addr) bool {
	return len(r.routes)+len(r.static) < r.config.Limits.Routes || r.routed[group] > 0 || r.groups[group] != nil || !group.IsValid()
}

// hasRoomFor counts a message that asks for more state than its sender may have.
func (r *Router) hasRoomFor(d protocol.Delivery) bool {
	claimer, claims := d.Message.(protocol.Claimer)
	if claims && !r.claims.Claim(d.From, claimer.Claim(), r.Timers().Now()) {
		r.Refuse(claimLimit)
		return false
	}
	return true
}
