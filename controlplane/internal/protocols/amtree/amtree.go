// Package amtree implements AMTree (Chin and Kumar, "AMTree: An Active Approach to Multicasting in Mobile Networks")
// and its baseline, remote subscription. Section numbers in this package refer to that paper.
//
// Package tree builds the trees (section 3.1), and makes each router's RPF neighbour for the source its upstream. Under
// AMTree they are bidirectional, and are kept when their source moves. This package connects such a source to the
// nearest core (section 3.2), decides when a branch is optimised (section 3.3), and requests a tunnel for a receiver
// that has moved while its new router joins (section 3.4).
package amtree

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "amtree".
var Definition = protocol.Definition{
	Name:            "amtree",
	Settings:        []protocol.Setting{protocol.Directory},
	Options:         []protocol.AnyOption{optimiseOption, thresholdOption, fullDiscoveryOption},
	Counters:        counters,
	Messages:        slices.Concat(tree.PerSourceMessages, tree.RerootMessages, tree.BindingMessages, discoveryMessages),
	HoldsSources:    true,
	HoldsNewSources: true,
	Anticipates:     true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		a := &amtree{
			PerSource: tree.NewPerSource(router, settings), router: router, settings: settings,
			handoffs: map[tree.Flow]*handoff{}, discoveries: map[tree.Flow]*discovery{}, expected: map[tree.Flow]bool{},
		}
		a.Bidirectional = true
		a.Reroot = true
		a.Flush = true
		a.BriefOverlap = extension.Anticipates(router) && extension.Repairs(router)
		a.joinForExpectedSources()
		a.Updated = a.sessionUpdated
		if settings.Optimise == protocol.OnDemand {
			a.RejectsInherited = demandsOptimisation
		}
		a.Ended = func(s *tree.Session) { delete(a.discoveries, s.Flow) }
		a.bindings = tree.NewBindings(router, a.Forest)
		a.bindings.HopByHop = true
		return a
	},
}

type amtree struct {
	*tree.PerSource
	router   protocol.Router
	settings protocol.Settings

	bindings    *tree.Bindings
	arriving    protocol.Member // set only while Join runs
	handoffs    map[tree.Flow]*handoff
	discoveries map[tree.Flow]*discovery
	expected    map[tree.Flow]bool // the sources that are about to come
}

func (a *amtree) Receive(d protocol.Delivery) {
	a.PerSource.Receive(d)
	a.bindings.Receive(d)
	a.receiveDiscovery(d)
}

// Join records the arriving member, so that sessionUpdated can request a tunnel from its previous router.
func (a *amtree) Join(m protocol.Member) {
	a.arriving = m
	a.PerSource.Join(m)
	a.arriving = protocol.Member{}
}

// sessionUpdated runs after every update of a session. It maintains the tunnel of a receiver's handoff and the state of
// a source's handoff, and starts an optimisation if one is due.
func (a *amtree) sessionUpdated(s *tree.Session) {
	var previous netip.Addr
	if a.arriving.Filter.Admits(s.Source) {
		previous = a.arriving.Previous
	}
	a.bindings.Update(s, previous)
	a.updateHandoff(s)
	if s.Inherited() && a.shouldOptimise(s) {
		s.Optimise()
	}
}

// shouldOptimise reports whether this router sends an OP_DISCOVER of its own (section 3.3), which replaces its old
// upstream with the RPF neighbour for the source's new router. The loss of a parent causes one under every setting.
func (a *amtree) shouldOptimise(s *tree.Session) bool {
	switch a.settings.Optimise {
	case protocol.Never, protocol.OnDemand:
		return false
	case protocol.ByLatency:
		return s.HasMembers() && s.Latency() > a.settings.Threshold
	}
	return s.IsCore()
}

// demandsOptimisation reports whether the source's move has lengthened a member's branch, and a shorter one exists
// (section 3.3). The routers above have decided already, so one that optimises spares those below it (section 5.4).
func demandsOptimisation(s *tree.Session) bool { return s.HasMembers() && s.Lengthened() }
