package pim

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
)

// rpChanged moves the RP trees and the registers to another RP. The sources' trees stay as they are. All routers do this
// at the same moment, so each spreads its groups over some time.
func (p *sparseMode) rpChanged(rp netip.Addr) {
	p.rp = rp
	p.SetRoot(rp, 0)
	groups := slices.SortedFunc(maps.Keys(p.groups), netip.Addr.Compare)
	for i, address := range groups {
		p.router.Timers().After(softstate.SpreadTime*time.Duration(i)/time.Duration(len(groups)), func() {
			p.group(address).followRP()
		})
	}
}

// followRP is the event "RP changed" of section 4.4.1, for each of a group's sources.
func (g *group) followRP() {
	for _, source := range slices.SortedFunc(maps.Keys(g.entries), netip.Addr.Compare) {
		e := g.entries[source]
		if e.registration != nil && !g.isRP() {
			e.registration.lease.End(0)
			e.registration = nil
		}
		if e.local != nil {
			e.local.stopped, e.local.lastAnswer = false, 0
			e.startRegistering()
		}
	}
	g.update()
}
