package router

// This file connects the registry's anticipated handoffs to the protocol and the FIB.

import (
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// Anticipates answers extension.Anticipates.
func (r *Router) Anticipates() bool { return r.config.Anticipate }

// SetRoute implements protocol.Router. It leaves out the oif of the members that have yet to arrive. A route that has no
// other oif still fills the retransmission cache.
func (r *Router) SetRoute(route dataplane.Route) {
	if r.config.Anticipate && slices.Contains(route.To, protocol.NoCell) {
		route.To = slices.DeleteFunc(slices.Clone(route.To), func(port dataplane.Port) bool { return port == protocol.NoCell })
	}
	r.FIB.SetRoute(route)
}

func (d dispatcher) SourceLeaving(s protocol.Source) {
	if p, ok := d.router.protocol.(extension.SourceAnticipator); ok {
		p.SourceLeaving(s)
	}
}

func (d dispatcher) ExpectSource(s protocol.Source) {
	if p, ok := d.router.protocol.(extension.SourceAnticipator); ok {
		p.ExpectSource(s)
	}
}

func (d dispatcher) ForgetSource(flow dataplane.Flow) {
	if p, ok := d.router.protocol.(extension.SourceAnticipator); ok {
		p.ForgetSource(flow)
	}
}
