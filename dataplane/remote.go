package dataplane

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/tunnels"
)

// A remote is the far end of one tunnelled copy.
type remote struct {
	router netip.Addr
	port   uint16
}

// remotes lists a route's tunnelled copies in the order that they are made.
func (r Route) remotes() (all []remote) {
	sorted := func(routers []netip.Addr) []netip.Addr {
		return slices.SortedFunc(slices.Values(routers), netip.Addr.Compare)
	}
	for _, router := range slices.Compact(sorted(r.Tunnels)) {
		all = append(all, remote{router, tunnels.Port})
	}
	for _, router := range sorted(r.Downlinks) {
		all = append(all, remote{router, tunnels.DownlinkPort})
	}
	return all
}
