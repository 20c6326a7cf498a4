package rbmom

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A visitorTable is a router's state for one group as an FA (Figure 6).
type visitorTable struct {
	*mobilityAgent
	visitorSet
	group    netip.Addr
	bindsDue []*visitor // those for which reconcile must send a new bind
	// providers lists the MHAs that tunnel to this FA. The last is the DMSP, and the others are being retired.
	providers []*provider
}

// A visitor is a row of the Visitor Table. A host that is at home has one too.
type visitor struct {
	protocol.Member
	arrival       uint64 // orders the visitors of a table
	mha           netip.Addr
	request       *softstate.Request
	firstSequence uint64     // an answer with a lower sequence number belongs to an earlier bind; 0 if a bind is due
	bound         bool       // the MHA has answered
	oldMHA        netip.Addr // the previous MHA, until it has been told of the change

	serviceRange int
	// These serve `range: auto`.
	mobility mobility
	since    time.Duration // when the present stay began
	shrink   *protocol.Timer
}

func (a *mobilityAgent) visitor(m protocol.Member) *visitor {
	if v := a.visitorTables[m.Group]; v != nil {
		return v.byHost[m.Host.IPv4]
	}
	return nil
}

// Join is where a receiver's handoff starts at its new FA. It continues in reconcile.
func (a *mobilityAgent) Join(m protocol.Member) {
	if m.Host.IPv4.IsValid() {
		a.addVisitor(m)
	}
	a.updateGroup(m.Group)
}

// addVisitor adds or updates a host's row. The host starts with the MHA in the context that it carries, or else with
// its HA.
func (a *mobilityAgent) addVisitor(m protocol.Member) {
	if a.visitorTables[m.Group] == nil {
		a.visitorTables[m.Group] = &visitorTable{mobilityAgent: a, visitorSet: newVisitorSet(), group: m.Group}
	}
	v, h := a.visitorTables[m.Group], a.visitor(m)
	sameStay := h != nil && m.Arrived == h.Arrived && m.Absent == h.Absent
	if h == nil {
		h = v.add(m)
		h.request = softstate.NewRequest(a.router.Timers(), func(int) { v.refreshBinding(h) })
	}
	// A host that has only changed its source filter still presents the context from its arrival, which may be stale.
	refiltered := m.Ticket == h.Ticket && !m.Filter.Equal(h.Filter) && !h.Absent
	carried, _ := m.Ticket.(handoffContext)
	if !h.mha.IsValid() || m.Previous.IsValid() && !refiltered {
		v.setMHA(h, cmp.Or(carried.MHA, m.Host.Home, a.router.Address()))
	}
	v.setMember(h, m)
	if v.Range != protocol.Auto {
		h.serviceRange = v.Range
	} else if !sameStay {
		v.startStay(h, carried.Mobility)
	}
	v.requireBind(h)
}

func (a *mobilityAgent) Leave(m protocol.Member) {
	if h := a.visitor(m); h != nil {
		v, mha := a.visitorTables[m.Group], h.mha
		h.request.Stop()
		h.shrink.Stop()
		v.remove(h)
		if m.Absent {
			v.withdrawAbsent(h, mha)
		} else if !m.Moved { // Otherwise its new FA informs the MHA and the HA.
			h.Stamp++
			v.sendBind(h, a.router.Insist, mha, h.Host.Home)
		}
	}
	a.updateGroup(m.Group)
}

// Ticket returns the context that a host carries to its next FA. There is none if the MHA is always the HA.
func (a *mobilityAgent) Ticket(m protocol.Member) protocol.Message {
	if h := a.visitor(m); h != nil && a.SelectMHA != nil {
		return handoffContext{h.mha, h.mobility}
	}
	return nil
}

// refreshBinding sends a bind to the MHA and the HA. It leaves out an HA that is also the old MHA, because reconcile is
// about to send that one a bind reliably.
func (v *visitorTable) refreshBinding(h *visitor) {
	switch {
	case h.Absent:
		v.refreshAbsent(h)
	case h.Host.Home == h.oldMHA:
		v.sendBind(h, v.router.Send, h.mha)
	default:
		v.sendBind(h, v.router.Send, h.mha, h.Host.Home)
	}
}

// sendBind sends a visitor's binding to each of the routers, skipping zero addresses and adjacent duplicates.
func (v *visitorTable) sendBind(h *visitor, send func(netip.Addr, protocol.Message), routers ...netip.Addr) {
	for _, router := range slices.Compact(routers) {
		if router.IsValid() && !h.Absent {
			send(router, bind{v.group, h.Host, h.Stamp, h.mha, h.Epoch})
		}
	}
}

// reconcile updates the MHAs, the DMSP and the routes to match the visitors. It sends designations before binds,
// because a bind may remove the old MHA's last reason to stay on the tree.
func (v *visitorTable) reconcile() {
	v.selectMHAs()
	if !v.PerHost {
		v.selectDMSP()
	}
	v.setDownlinkRoute()
	v.sendDueBinds()
	if len(v.visitors) == 0 {
		delete(v.visitorTables, v.group)
	}
	v.Update(v.group)
}

// requireBind makes the next call of reconcile send a new bind for the visitor.
func (v *visitorTable) requireBind(h *visitor) {
	h.firstSequence = 0
	h.bound = false
	v.bindsDue = append(v.bindsDue, h)
}

// sendDueBinds sends the binds that requireBind has asked for, in the order in which the visitors arrived.
func (v *visitorTable) sendDueBinds() {
	due := v.bindsDue
	v.bindsDue = nil
	slices.SortFunc(due, func(a, b *visitor) int { return cmp.Compare(a.arrival, b.arrival) })
	for _, h := range slices.Compact(due) {
		h.firstSequence = v.router.Stamp()
		h.request.To(h.mha).Start()
		v.sendBind(h, v.router.Insist, h.oldMHA)
		h.oldMHA = netip.Addr{}
	}
}

// selectMHAs applies the policy to each visitor, and starts an MHA handoff for those whose MHA changes.
func (v *visitorTable) selectMHAs() {
	if v.SelectMHA == nil || v.unicastOnly {
		return
	}
	self := v.router.Address()
	s := SelectionInput{FA: self, OnTree: v.OnTree(v.group), InGroup: v.inGroup(v.group)}
	s.Distance = func(agent netip.Addr) (int, bool) {
		hops, reachable := v.router.Distance(agent)
		return hops, reachable && !v.isUnresponsive(agent)
	}
	var leaving []*visitor // their order has no effect, because sendDueBinds sorts them
	for mha, visitors := range v.byMHA {
		s.HA, s.MHA, s.Range = mha, mha, max(v.Range, 0) // the least that any of them has
		if v.SelectMHA(s) != mha {
			leaving = append(leaving, visitors...)
		}
	}
	for _, h := range leaving {
		s.HA, s.MHA, s.Range = cmp.Or(h.Host.Home, self), h.mha, h.serviceRange
		if mha := v.SelectMHA(s); mha != h.mha {
			v.handOffMHA(h, mha)
		}
	}
}

func (v *visitorTable) handOffMHA(h *visitor, mha netip.Addr) {
	if h.firstSequence != 0 {
		v.router.Reissue(v.group)
	}
	h.oldMHA = h.mha
	v.setMHA(h, mha)
	v.requireBind(h)
	if !h.Absent {
		v.router.Count(protocol.MHAHandoff)
	}
}

func (v *visitorTable) receiveBound(m bound, mha netip.Addr) {
	if h := v.visitor(protocol.Member{Host: protocol.Host{IPv4: m.Host}, Group: m.Group}); h != nil && h.mha == mha && m.Stamp >= h.firstSequence {
		h.request.Confirm()
		h.bound = true
		v.releasePreviousFA(h)
	}
}

// releasePreviousFA tells each visitor's previous FA to stop serving it, once the visitor gets its packets here.
func (v *visitorTable) releasePreviousFA(visitors ...*visitor) {
	if v.PerHost || v.hasUpstream() {
		for _, h := range visitors {
			if h.bound {
				v.router.Release(h.Member)
			}
		}
	}
}

// visitorCells lists the cells whose visitors get packets from the router's own branch of the tree if fromBranch is
// set, and otherwise those whose visitors get packets from a tunnel.
func (v *visitorTable) visitorCells(fromBranch bool) (ports []dataplane.Port) {
	matches := func(router netip.Addr) bool { return (router == v.router.Address()) == fromBranch }
	if slices.ContainsFunc(v.providers, func(p *provider) bool { return matches(p.router) }) {
		return slices.Sorted(maps.Keys(v.inCell))
	}
	if !v.PerHost {
		return nil
	}
	for _, h := range v.visitors {
		if matches(h.mha) {
			ports = append(ports, h.Port)
		}
	}
	return tree.PortSet(ports)
}

// setDownlinkRoute installs the route for decapsulated packets. Its RPF check accepts only the tunnels of the
// providers. Its oifs are only cells, because on the tree these packets would be duplicates.
func (v *visitorTable) setDownlinkRoute() {
	route := dataplane.Route{Flow: dataplane.Flow{Group: v.group, Leg: dataplane.Downlink}, FromTunnels: true, To: v.visitorCells(false), Unfiltered: v.PerHost}
	for _, p := range v.providers {
		if p.router != v.router.Address() {
			route.FromRouters = append(route.FromRouters, p.router)
		}
	}
	if len(route.To) > 0 {
		v.router.SetRoute(route)
	} else {
		v.router.DeleteRoute(route.Flow)
	}
}
