package amtree

import (
	"math"
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/tree"
	"github.com/roamtree/roamtree/dataplane"
)

const deadEnd dataplane.Drop = "binding_dead_end"

// intercept tunnels to the care-of address if this router is on the tree. One that
// is itself fed by a tunnel is not: a chain of tunnels could close into a loop.
func (a *amtree) intercept(m bindingUpdate) {
	flow := tree.Flow{Source: m.Contact.Source, Group: m.Group}
	if a.stopped.Overtook(tree.Subscriber{Flow: flow, Router: m.CareOf}, m.Stamp) {
		return
	}
	s := a.Session(flow)
	if s == nil || !s.OnTree() || s.Contact().Epoch < m.Contact.Epoch || m.CareOf == a.router.Address() {
		a.relay(m)
		return
	}
	if s.Tunnels.Renew(a.router.Timers(), m.CareOf, m.Stamp, struct{}{}, s.Update) {
		s.Update()
		a.router.Send(m.CareOf, bindingAck{flow, m.Stamp})
	}
}

func (a *amtree) endTunnel(m stopForward, careOf netip.Addr) {
	a.stopped.Note(a.router.Timers(), tree.Subscriber{Flow: m.Flow, Router: careOf}, m.Stamp)
	if s := a.Session(m.Flow); s != nil && s.Tunnels.End(careOf, m.Stamp) {
		s.Update()
	}
}

// relay passes a binding update on. If it has come to the host's old router and
// still not met the tree, it turns towards the contact point.
func (a *amtree) relay(m bindingUpdate) {
	if m.Towards == a.router.Address() {
		m.Towards = m.Contact.Router
	}
	hop, reachable := a.router.NextHop(m.Towards)
	if !reachable || m.Hops == math.MaxUint8 {
		a.router.Refuse(deadEnd)
		return
	}
	m.Hops++
	a.router.Send(hop.Neighbour, m)
}
