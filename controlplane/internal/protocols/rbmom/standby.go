package rbmom

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// avoidDeadCores has an FA replace an MHA as soon as a standby core has taken over from it. The FA would otherwise notice
// only after its designation had expired.
func (a *mobilityAgent) avoidDeadCores(cores []netip.Addr) {
	protocol.OnTakeover(a.router, protocol.Core, func(serving netip.Addr) {
		down := cores[:slices.Index(cores, serving)]
		for _, core := range down {
			a.unresponsive.Renew(a.router.Timers(), core, 0, struct{}{}, func() {})
		}
		for _, v := range sortedByGroup(a.visitorTables) {
			if slices.ContainsFunc(down, func(core netip.Addr) bool { return len(v.byMHA[core]) > 0 }) {
				v.reconcile()
			}
		}
	})
}
