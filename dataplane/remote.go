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
	for _, router := range slices.Compact(inOrder(r.Tunnels)) {
		all = append(all, remote{router, tunnels.Port})
	}
	for _, router := range inOrder(r.Downlinks) {
		all = append(all, remote{router, tunnels.DownlinkPort})
	}
	return all
}

func inOrder(routers []netip.Addr) []netip.Addr {
	routers = slices.Clone(routers)
	slices.SortFunc(routers, netip.Addr.Compare)
	return routers
}
