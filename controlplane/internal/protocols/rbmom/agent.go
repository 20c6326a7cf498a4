package rbmom

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/cbt"
	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/reversetunnel"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A Policy holds the differences between the three protocols. The zero Policy is MoM.
type Policy struct {
	// SelectMHA chooses a visitor's MHA. If it is nil, the MHA is always the visitor's HA. Whether a visitor keeps its
	// MHA must not depend on its HA, because that is decided once for all the visitors of an MHA.
	SelectMHA func(SelectionInput) netip.Addr
	// Range is every visitor's service range, or protocol.Auto.
	Range int
	// TunnelFromOldMHA makes the old MHA tunnel to an FA that has no upstream, until the new MHA has joined.
	TunnelFromOldMHA bool
	// SelfAppoint makes an FA that is in the group its own DMSP (section 4).
	SelfAppoint bool
	// PerHost means that there is no DMSP, and that an MHA tunnels one copy for each of its hosts.
	PerHost bool
}

// A SelectionInput is what an FA knows when it selects a visitor's MHA.
type SelectionInput struct {
	FA, HA, MHA netip.Addr
	Range       int  // the visitor's service range
	OnTree      bool // the FA is on the tree, perhaps only as a relay
	InGroup     bool // the FA is an MHA, or has members on a LAN
	// Distance returns the hops from the FA to an agent. An agent that has stopped answering counts as unreachable.
	Distance func(netip.Addr) (hops int, reachable bool)
}

// A mobilityAgent is one router's instance of the protocol, in all three roles. The name is Mobile IP's term for a home
// or foreign agent.
type mobilityAgent struct {
	*cbt.Trees
	Policy
	router        protocol.Router
	members       extension.MemberIndex
	unicastOnly   bool
	sources       *reversetunnel.Sources
	visitorTables map[netip.Addr]*visitorTable          // its state as an FA, by group
	serviceTables map[netip.Addr]*serviceTable          // its state as an MHA and an HA, by group
	dismissed     softstate.Tombstones[tree.Subscriber] // rejects a designate that arrives after its dismiss
	unresponsive  softstate.Table[struct{}]             // the MHAs that have left a designate unanswered
	typicalStay   time.Duration                         // of its visitors, under `range: auto`
}

// newMobilityAgent returns the protocol that a Policy describes.
func newMobilityAgent(router protocol.Router, settings protocol.Settings, policy Policy) protocol.Protocol {
	a := &mobilityAgent{
		Policy: policy, router: router, members: extension.MemberIndexOf(router), unicastOnly: settings.UnicastOnly,
		visitorTables: map[netip.Addr]*visitorTable{}, serviceTables: map[netip.Addr]*serviceTable{},
	}
	a.Trees = cbt.New(router, settings, a.localState, a.answerDesignations)
	a.avoidDeadCores(settings.Candidates(protocol.Core))
	a.sources = reversetunnel.New(router, dataplane.Main,
		func(s protocol.Source) {
			a.AddSender(cbt.Sender{Flow: s.Flow, Port: s.Port, Tunnelled: true})
			a.sources.Complete(s) // The members' branches do not depend on the source.
		},
		func(s protocol.Source) { a.RemoveSender(s.Flow) })
	return a
}

func (a *mobilityAgent) SourceStarted(s protocol.Source) { a.sources.SourceStarted(s) }
func (a *mobilityAgent) SourceStopped(s protocol.Source) { a.sources.SourceStopped(s) }

// Reroute selects the MHAs and the DMSP again, because distances may have changed.
func (a *mobilityAgent) Reroute() {
	a.Trees.Reroute()
	for _, v := range sortedByGroup(a.visitorTables) {
		v.reconcile()
	}
}

// Refresh sends all joins, designations and bindings again.
func (a *mobilityAgent) Refresh() {
	a.Trees.Refresh()
	for _, v := range sortedByGroup(a.visitorTables) {
		for _, p := range v.providers {
			p.request.Start()
		}
		for _, visitor := range v.visitors {
			visitor.request.Start()
		}
	}
}

// updateGroup updates a group's DMSP, routes and branch after the hosts that the router serves have changed.
func (a *mobilityAgent) updateGroup(group netip.Addr) {
	if v := a.visitorTables[group]; v != nil {
		v.reconcile()
	} else {
		a.Update(group)
	}
}

// sortedByGroup lists a map's values in a fixed order, which keeps the protocol deterministic.
func sortedByGroup[T any](byGroup map[netip.Addr]T) []T {
	var all []T
	for _, group := range slices.SortedFunc(maps.Keys(byGroup), netip.Addr.Compare) {
		all = append(all, byGroup[group])
	}
	return all
}
