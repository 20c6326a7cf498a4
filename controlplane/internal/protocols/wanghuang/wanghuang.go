// Package wanghuang implements the heuristic of Wang and Huang ("Multicast Routing in Internet with Mobile Hosts").
// Section numbers in this package refer to that paper.
//
// A source's tree is rooted at its home router (section 3.4.2), and package tree makes each router's RPF neighbour for
// that home its upstream (section 3.2). A router also forwards into the cells that surround a member's cell (section
// 3.3). A member that moves to another router is served by a tunnel until it appears to be staying (section 3.4.1).
package wanghuang

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/reversetunnel"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// Definition is the protocol "wang-huang".
var Definition = protocol.Definition{
	Name:            "wang-huang",
	Settings:        []protocol.Setting{protocol.Directory},
	Options:         []protocol.AnyOption{promoteOption},
	Messages:        slices.Concat(tree.PerSourceMessages, tree.BindingMessages, reversetunnel.Messages),
	HoldsNewSources: true,
	Anticipates:     true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		w := &wangHuang{
			PerSource: tree.NewPerSource(router, settings), router: router, settings: settings,
			surrounding: map[dataplane.Port][]dataplane.Port{}, unstable: map[netip.Addr]*unstableMovement{},
		}
		w.readCells()
		w.bindings = tree.NewBindings(router, w.Forest)
		w.sources = reversetunnel.New(router, dataplane.Reverse, w.PerSource.SourceStarted, w.PerSource.SourceStopped)
		w.Complete = w.sources.Complete
		w.baseLocalState = w.LocalState
		w.LocalState = w.localState
		w.Updated = w.sessionUpdated
		return w
	},
}

type wangHuang struct {
	*tree.PerSource
	router         protocol.Router
	settings       protocol.Settings
	baseLocalState func(*tree.Session) tree.LocalState // PerSource's own, which localState extends

	surrounding map[dataplane.Port][]dataplane.Port // the cells that adjoin each cell
	bindings    *tree.Bindings
	sources     *reversetunnel.Sources
	unstable    map[netip.Addr]*unstableMovement // by group
}

func (w *wangHuang) readCells() {
	for _, port := range w.router.Ports() {
		w.surrounding[port.Name] = port.Neighbours
	}
}

// Reroute also follows a change of the router's cells.
func (w *wangHuang) Reroute() {
	w.readCells()
	w.PerSource.Reroute()
}

// localState adds the surrounding cells to the oifs (section 3.3), lets the root accept the tunnelled packets of a
// source that is away, and defers the join during an unstable movement.
func (w *wangHuang) localState(s *tree.Session) tree.LocalState {
	n := w.baseLocalState(s)
	for _, cell := range n.MemberPorts {
		n.MemberPorts = append(n.MemberPorts, w.surrounding[cell]...)
	}
	n.FromTunnels = n.Root
	n.DeferJoin = w.unstable[s.Group] != nil
	return n
}

// sessionUpdated requests a tunnel from the anchor during an unstable movement.
func (w *wangHuang) sessionUpdated(s *tree.Session) {
	var anchor netip.Addr
	if c := w.unstable[s.Group]; c != nil && s.HasMembers() && s.Contact().Router != w.router.Address() {
		anchor = c.anchor
	}
	w.bindings.Update(s, anchor)
}

func (w *wangHuang) Receive(d protocol.Delivery) {
	w.PerSource.Receive(d)
	w.bindings.Receive(d)
	w.sources.Receive(d)
}

func (w *wangHuang) SourceStarted(s protocol.Source) { w.sources.SourceStarted(s) }
func (w *wangHuang) SourceStopped(s protocol.Source) { w.sources.SourceStopped(s) }
