// Package amtree is AMTree (Chin and Kumar). Its trees are a tree.Forest (section
// 3.1). This package adds receiver migration (3.4): while a host's new router
// joins, the nearest router on the way to its old one tunnels the flow to it.
package amtree

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/directory"
	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/internal/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "amtree".
var Definition = protocol.Definition{
	Name:     "amtree",
	Messages: slices.Concat(tree.Messages, []protocol.Message{bindingUpdate{}, bindingAck{}, stopForward{}}),
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		a := &amtree{Forest: tree.NewForest(router, settings), router: router, bindings: map[tree.Flow]*binding{}}
		a.Updated = a.steerBinding
		return a
	},
}

type (
	// bindingUpdate asks the first router on its way that is on the tree for a tunnel, for a lease.
	bindingUpdate struct {
		Group   netip.Addr
		Contact directory.Contact
		CareOf  netip.Addr // the router that wants the tunnel
		Stamp   uint64     // that router's, as the envelope's is a relay's
		Towards netip.Addr
		Hops    uint8 // relays so far
	}
	// bindingAck says who intercepted it, and so where stopForward must go.
	bindingAck struct {
		Flow  tree.Flow
		Stamp uint64 // of the bindingUpdate
	}
	// stopForward ends a tunnel, unless a later bindingUpdate has asked for it.
	stopForward struct {
		Flow  tree.Flow
		Stamp uint64
	}
)

func (bindingUpdate) Kind() string { return "binding-update" }
func (bindingAck) Kind() string    { return "binding-ack" }
func (stopForward) Kind() string   { return "stop-forward" }

type amtree struct {
	*tree.Forest
	router   protocol.Router
	bindings map[tree.Flow]*binding
	stopped  soft.Endings[tree.Subscriber]
	arriving protocol.Member // during its Join
}

func (a *amtree) Receive(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case bindingUpdate:
		a.intercept(m)
	case bindingAck:
		a.bound(m, d.From)
	case stopForward:
		a.endTunnel(m, d.From)
	default:
		a.Forest.Receive(d)
	}
}
