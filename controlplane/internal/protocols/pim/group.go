package pim

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/dataplane"
)

// A group is the (*,G) state (section 4.1.2), with the entries of the group's sources.
type group struct {
	*sparseMode
	address   netip.Addr
	listeners listeners
	entries   map[netip.Addr]*entry
	pruned    []netip.Addr // the sources that are pruned from the RP tree, in order; the session shares this list
	watching  bool         // the router follows the group's sources in the directory

	inherited       *rpTreeView // what the entries last derived their state from, or nil if they must do so again
	updatingEntries bool        // their prunes will be sent together, at the end
}

// An rpTreeView is all that the entries inherit from the RP tree.
type rpTreeView struct {
	onTree   bool
	parent   tree.Neighbour
	iifs     []dataplane.Port
	branches []tree.Branch
}

// rpTree returns the (*,G) session, or nil.
func (g *group) rpTree() *tree.Session { return g.Session(dataplane.Flow{Group: g.address}) }

// update joins or leaves the RP tree, and then updates every entry.
func (g *group) update() {
	g.inherited = nil
	g.Open(g.address, directory.Contact{Router: g.rp}).Update()
}

func (g *group) entryOf(source netip.Addr) *entry {
	return g.entry(dataplane.Flow{Source: source, Group: g.address})
}

// rptOlist is inherited_olist(S,G,rpt), or immediate_olist(*,G) for the zero address (section 4.1.5).
func (g *group) rptOlist(source netip.Addr) olist {
	return g.listeners.wanting(excludeMode, source).plus(olist{ports: g.rpTree().ChildPorts(source)})
}

func (g *group) localState(*tree.Session) tree.LocalState {
	if g.inherited == nil { // The very first join must have the prunes, or the RP would join those sources' trees.
		for _, source := range g.sources() {
			g.entryOf(source).updatePrune()
		}
	}
	return tree.LocalState{JoinDesired: !g.listeners.wanting(excludeMode, netip.Addr{}).empty(), Root: g.isRP(), Pruned: g.pruned}
}

// sources lists, in order, the sources that may need an entry.
func (g *group) sources() []netip.Addr {
	sources := slices.AppendSeq(g.listeners.excluded(), maps.Keys(g.entries))
	for _, branch := range g.rpTree().Branches() {
		sources = append(sources, branch.Pruned...)
	}
	for _, c := range g.directory.Contacts(g.address) {
		sources = append(sources, c.Source)
	}
	return g.possibleSources(sources)
}

func (g *group) possibleSources(addresses []netip.Addr) []netip.Addr {
	return addressSet(slices.DeleteFunc(addresses, func(source netip.Addr) bool { return !canSend(source, g.address) }))
}

// canSend reports whether routers forward packets from an address to a group. A host's filter may name any address.
func canSend(source, group netip.Addr) bool {
	routable := source.IsGlobalUnicast() || source.Is4() && source.IsLinkLocalUnicast()
	return routable && source.Is4() == group.Is4() && !source.Is4In6() && source.Zone() == ""
}

// writeRoute installs the (*,G) route. At the RP it decapsulates the registers of any source.
func (g *group) writeRoute() {
	s := g.rpTree()
	route := g.rptOlist(netip.Addr{}).route(dataplane.Flow{Group: g.address})
	route.From = tree.PortSet(s.UpstreamPorts())
	route.FromTunnels = s != nil && g.decapsulates()
	g.install(route)
}

// install sets a route, or deletes it if it accepts packets from nowhere.
func (p *sparseMode) install(route dataplane.Route) {
	if len(route.From) == 0 && !route.FromTunnels {
		p.router.DeleteRoute(route.Flow)
	} else {
		p.router.SetRoute(route)
	}
}

func (g *group) treeChanged() {
	g.writeRoute()
	pruned := g.pruned
	g.updatingEntries = true
	for _, source := range g.affectedSources() {
		g.entryOf(source).update()
	}
	g.updatingEntries = false
	if !slices.Equal(pruned, g.pruned) {
		g.sendPrunes()
	}
	g.tidy()
}

// affectedSources lists the sources whose entries have yet to follow the RP tree. Most updates of that tree are refreshes,
// or prune one source, and updating every entry for each would take time in the square of their number.
func (g *group) affectedSources() []netip.Addr {
	s, before := g.rpTree(), g.inherited
	if s == nil {
		g.inherited = nil
		return g.sources()
	}
	now := &rpTreeView{s.OnTree(), s.Parent(), s.UpstreamPorts(), s.Branches()}
	g.inherited = now
	if before == nil || !before.hasShapeOf(now) {
		return g.sources()
	}
	var changed []netip.Addr
	for i, branch := range now.branches {
		changed = append(changed, difference(before.branches[i].Pruned, branch.Pruned)...)
	}
	return g.possibleSources(changed)
}

func (v *rpTreeView) hasShapeOf(w *rpTreeView) bool {
	return v.onTree == w.onTree && v.parent == w.parent && slices.Equal(v.iifs, w.iifs) &&
		slices.EqualFunc(v.branches, w.branches, func(a, b tree.Branch) bool { return a.Port == b.Port })
}

// difference returns the addresses that are in only one of two sorted lists.
func difference(a, b []netip.Addr) (only []netip.Addr) {
	for len(a) > 0 && len(b) > 0 {
		switch order := a[0].Compare(b[0]); {
		case order < 0:
			only, a = append(only, a[0]), a[1:]
		case order > 0:
			only, b = append(only, b[0]), b[1:]
		default:
			a, b = a[1:], b[1:]
		}
	}
	return slices.Concat(only, a, b)
}

func (g *group) sendPrunes() {
	if s := g.rpTree(); s != nil && !g.updatingEntries {
		s.Update()
	}
}

// tidy ends what the group no longer needs.
func (g *group) tidy() {
	if g.updatingEntries {
		return
	}
	g.updateWatch()
	if len(g.listeners)+len(g.entries) == 0 && g.rpTree() == nil {
		delete(g.groups, g.address)
	}
}

// updateWatch follows the sources' moves if the router may have to join their trees for the sake of its own listeners or
// its RP tree. Any other router is told by the joins of its children.
func (g *group) updateWatch() {
	was := g.watching
	g.watching = len(g.listeners) > 0 || g.rpTree() != nil && len(g.Sessions(g.address)) > 1
	switch {
	case was && !g.watching:
		g.directory.Unwatch(g.address)
	case g.watching && !was:
		var hints []directory.Contact
		for _, s := range g.Sessions(g.address) {
			if s.Source.IsValid() {
				hints = append(hints, s.Contact())
			}
		}
		g.directory.Watch(g.address, hints)
	}
}
