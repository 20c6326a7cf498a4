package pim

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
)

// rpChanged moves the RP trees and the registers to another RP. The sources' trees stay as they are. Routers hear of the
// change at different times, so each keeps its part of the old RP tree for a while.
func (p *sparseMode) rpChanged(rp netip.Addr) {
	const overlap = softstate.SpreadTime + tree.RootOverlap
	p.formerRP, p.rp = p.rp, rp
	p.SetRoot(rp, overlap)
	p.spreadOverGroups((*group).followRP)
	p.overlap.Stop()
	p.overlap = p.router.Timers().After(overlap, func() {
		p.formerRP = netip.Addr{}
		p.spreadOverGroups((*group).update)
	})
}

// spreadOverGroups takes some time over all groups, since every router does so at about the same moment.
func (p *sparseMode) spreadOverGroups(do func(*group)) {
	groups := slices.SortedFunc(maps.Keys(p.groups), netip.Addr.Compare)
	for i, address := range groups {
		p.router.Timers().After(softstate.SpreadTime*time.Duration(i)/time.Duration(len(groups)), func() { do(p.group(address)) })
	}
}

// decapsulates reports whether this router is the RP, or was until a moment ago.
func (p *sparseMode) decapsulates() bool { return p.isRP() || p.formerRP == p.router.Address() }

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
