package tree

import (
	"math"
	"net/netip"

	"github.com/roamtree/roamtree/dataplane"
)

const dropDeadEnd dataplane.Drop = "binding_dead_end"

// receiveUpdate starts or renews a tunnel to the care-of router if this router is on the current tree, and otherwise
// relays the update. A router that is itself supplied by a tunnel does not qualify, because a chain of tunnels could
// form a loop. Nor does one whose branch leads to a root that the source has left, because it may get no packets.
func (t *Bindings) receiveUpdate(m bindingUpdate) {
	flow := Flow{Source: m.Contact.Source, Group: m.Group}
	if t.stopped.Supersedes(Subscriber{Flow: flow, Router: m.CareOf}, m.Stamp) {
		return
	}
	s := t.forest.Session(flow)
	if t.forest.root == t.router.Address() && m.CareOf != t.router.Address() {
		s = t.forest.Open(m.Group, m.Contact) // The root of a shared tree has no session until somebody needs one.
	} else if s == nil || !s.OnCurrentTree() || s.Contact().Epoch < m.Contact.Epoch || m.CareOf == t.router.Address() {
		t.relayUpdate(m)
		return
	}
	if s.Tunnels.Renew(t.router.Timers(), m.CareOf, m.Stamp, struct{}{}, s.Update) {
		s.Update()
		t.router.Send(m.CareOf, bindingAck{flow, m.Stamp})
	}
}

func (t *Bindings) receiveStopForward(m stopForward, careOf netip.Addr) {
	t.stopped.Add(t.router.Timers(), Subscriber{Flow: m.Flow, Router: careOf}, m.Stamp)
	s := t.forest.Session(m.Flow)
	if s == nil {
		return
	}
	if ended := s.Tunnels.End(careOf, m.Stamp); ended {
		s.Update()
	}
}

// relayUpdate sends a binding update to the next hop. If the update has reached the host's previous router without
// meeting the tree, it continues towards the contact point.
func (t *Bindings) relayUpdate(m bindingUpdate) {
	if m.Towards == t.router.Address() {
		m.Towards = m.Contact.Router
	}
	hop, reachable := t.router.NextHop(m.Towards)
	if !reachable || m.Hops == math.MaxUint8 {
		t.router.Refuse(dropDeadEnd)
		return
	}
	m.Hops++
	t.router.Send(hop.Neighbour, m)
}
