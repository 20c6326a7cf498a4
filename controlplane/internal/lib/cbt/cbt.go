// Package cbt keeps a core-based tree (RFC 2189) for each group: one bidirectional tree that all sources share, rooted
// at a configured core. If a source's router is not on the tree, it encapsulates the source's packets to the core.
package cbt

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// Messages lists the messages that a protocol must declare to use Trees.
var Messages = slices.Concat(tree.Messages, tree.BindingMessages)

// A Sender is a source whose packets enter the tree at this router.
type Sender struct {
	dataplane.Flow
	Port      dataplane.Port // its incoming interface, or empty if it is not directly connected
	Tunnelled bool           // its packets may arrive through a tunnel
	ViaCore   bool           // its packets are tunnelled to the core even if this router is on the tree
}

// Trees is one router's state for the core-based trees of all groups.
type Trees struct {
	*tree.Forest
	router   protocol.Router
	core     netip.Addr
	senders  map[netip.Addr][]Sender // by group
	bindings *tree.Bindings
	takeover
}

// New returns a Trees with no trees. The function localState returns what the router itself needs from a group's
// tree, and changed is called after each update of a session.
func New(
	router protocol.Router, settings protocol.Settings,
	localState func(group netip.Addr) tree.LocalState, changed func(*tree.Session),
) *Trees {
	t := &Trees{router: router, core: settings.Core, senders: map[netip.Addr][]Sender{}}
	t.Forest = tree.NewForest(router, settings, tree.Policy{
		Bidirectional: true,
		LocalState: func(s *tree.Session) tree.LocalState {
			local := localState(s.Group)
			local.Root = t.core == router.Address()
			local.FromTunnels = t.isCore()
			return local
		},
		Updated: func(s *tree.Session) {
			t.bindings.Bypass(s)
			t.writeSenderRoutes(s.Group)
			changed(s)
		},
		UpstreamConfirmed: func(s *tree.Session) {
			if !s.OnTree() { // A tunnel's confirmation causes no update.
				changed(s)
			}
		},
		Ended: func(s *tree.Session) { t.writeSenderRoutes(s.Group) },
	})
	t.bindings = tree.NewBindings(router, t.Forest)
	if len(settings.StandbyCores) > 0 {
		t.SetRoot(t.core, 0)
		t.FollowCandidates(settings, protocol.Core)
		protocol.OnTakeover(router, protocol.Core, t.coreChanged)
	}
	return t
}

// Receive handles one of Messages, and ignores any other message.
func (t *Trees) Receive(d protocol.Delivery) {
	t.Forest.Receive(d)
	t.bindings.Receive(d)
}

// Update joins or leaves a group's tree, according to the router's current local state.
func (t *Trees) Update(group netip.Addr) { t.Open(group, directory.Contact{Router: t.core}).Update() }

// OnTree reports whether the router is a group's core or has an acknowledged branch to it.
func (t *Trees) OnTree(group netip.Addr) bool {
	s := t.Session(tree.Flow{Group: group})
	return s != nil && s.OnTree()
}

// AddSender adds a sender, or replaces the one with the same flow.
func (t *Trees) AddSender(sender Sender) {
	t.deleteSender(sender.Flow)
	t.senders[sender.Group] = append(t.senders[sender.Group], sender)
	t.writeSenderRoute(sender)
}

// RemoveSender removes the sender of a flow, and its route.
func (t *Trees) RemoveSender(flow dataplane.Flow) {
	t.deleteSender(flow)
	flow.Leg = dataplane.Reverse
	t.router.DeleteRoute(flow)
}

func (t *Trees) deleteSender(flow dataplane.Flow) {
	t.senders[flow.Group] = slices.DeleteFunc(t.senders[flow.Group], func(s Sender) bool { return s.Flow == flow })
	if len(t.senders[flow.Group]) == 0 {
		delete(t.senders, flow.Group)
	}
}

func (t *Trees) writeSenderRoutes(group netip.Addr) {
	for _, sender := range t.senders[group] {
		t.writeSenderRoute(sender)
	}
}

// writeSenderRoute installs the (S,G) route of a sender. The route also accepts the sender's packets from the tree,
// because the sender may already have moved to another router.
func (t *Trees) writeSenderRoute(sender Sender) {
	flow := dataplane.Flow{Source: sender.Source, Group: sender.Group, Leg: dataplane.Reverse}
	var route dataplane.Route
	if s := t.Session(tree.Flow{Group: sender.Group}); s != nil {
		route = s.BidirectionalRoute()
	}
	if sender.ViaCore && !t.isCore() && !route.FromTunnels {
		// The packets bypass the duplicate window, because they come back down the tree and must pass it then.
		t.router.SetRoute(dataplane.Route{
			Flow: flow, From: []dataplane.Port{sender.Port}, Tunnels: t.otherCores(), Unfiltered: true,
		})
		return
	}
	route.Flow = flow
	route.From = tree.PortSet(append(route.From, sender.Port))
	route.Number = true
	route.FromTunnels = route.FromTunnels || sender.Tunnelled
	// After a takeover, a router that has only just joined the new tree may not be on the old one.
	if !t.OnTree(sender.Group) || t.formerCore.IsValid() {
		route.Tunnels = append(route.Tunnels, t.otherCores()...)
	}
	t.router.SetRoute(route)
}
