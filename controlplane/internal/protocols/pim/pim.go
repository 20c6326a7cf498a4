// Package pim implements two baselines that stand for what networks run today: PIM-SM (RFC 7761), and Proxy Mobile IPv6
// with proxies at its access routers (RFC 6224), whose anchors run PIM-SM. Both use this project's messages. Section
// numbers refer to RFC 7761, unless they name another.
//
// Both learn of a host that has moved by a query (querier.go), and tell a sparseMode of its listeners and sources:
//
//   - group.go has the state for a group, and its RP tree.
//   - entry.go has the state for a source: its route, its SPT bit, and its prune from the RP tree.
//   - register.go has the registers between a source's designated router (DR) and the rendezvous point (RP).
//
// Package tree makes the joins. A host keeps its address wherever it goes, so the RPF lookup for a source needs a host
// route. Package directory stands in for that route: at the RP, it records each source's DR.
package pim

import (
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// SparseMode is the protocol "pim-sm".
var SparseMode = protocol.Definition{
	Name:            "pim-sm",
	Settings:        []protocol.Setting{protocol.Core},
	Options:         []protocol.AnyOption{switchoverOption, queryResponseOption, lastMemberQueryOption},
	Counters:        counters,
	Tables:          []protocol.Table{protocol.NewTable(treesTable, treesHelp, (*accessRouter).trees)},
	Messages:        messages,
	HoldsNewSources: true,
	Anticipates:     true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		a := &accessRouter{sparseMode: newSparseMode(router, settings)}
		a.querier = newQuerier(router, settings, a.addMember, a.removeMember)
		a.querier.lastMemberQuery = lastMemberQueryOption.Get(settings)
		return a
	},
}

var messages = slices.Concat(tree.Messages, directory.Messages,
	[]protocol.Message{register{}, registerAck{}, registerStop{}, handoffContext{}})

// An accessRouter is the DR of its own cells and LANs.
type accessRouter struct {
	*sparseMode
	querier *querier
}

func (a *accessRouter) Join(m protocol.Member) {
	a.querier.join(m)
	a.querier.query(m)
}

func (a *accessRouter) Leave(m protocol.Member) { a.querier.leave(m) }

// Ticket adds the DRs of the sources that a member names. A source-specific join then does not wait for the RP.
func (a *accessRouter) Ticket(m protocol.Member) protocol.Message {
	return nextContext(m, a.contactsNamedBy(m))
}

func (a *accessRouter) SourceStarted(s protocol.Source) {
	a.querier.sourceStarted(s)
	a.startSource(s)
}

func (a *accessRouter) SourceStopped(s protocol.Source) {
	a.querier.sourceStopped(s)
	a.stopSource(s)
}
