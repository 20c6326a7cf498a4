package tree

import (
	"cmp"
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
)

// contactPointRetry is the number of the retry from which a binding update is sent to the contact point.
const contactPointRetry = 3

// A binding is the care-of router's end of a tunnel. A router has one for each flow, however many hosts arrive, which
// avoids the tunnel convergence problem.
type binding struct {
	request *softstate.Request
	contact directory.Contact // the contact point named in the last update
	towards netip.Addr        // where updates are sent until an anchor has answered
	anchor  netip.Addr        // the router that sends into the tunnel, once it has answered
	// firstSequence is the sequence number of the last update that was not a retry. An answer to an older one is stale.
	firstSequence uint64
}

// Update asks for a tunnel if a session needs one. Call it from Policy.Updated. If towards is valid and the router is
// not on the tree, the tunnel is requested from the direction of that router, usually a host's previous router.
//
// Members that the tree cannot reach, as in a network that routes only unicast, get a tunnel from the direction of the
// contact point. When the source moves, an existing tunnel is requested again for the new contact point.
func (t *Bindings) Update(s *Session, towards netip.Addr) {
	switch b := t.bindings[s.Flow]; {
	case b != nil && b.contact == s.Contact():
	case b != nil && s.AwaitingReroot() && s.parent != nil && s.parent.acknowledged && s.parent.Neighbour == b.anchor:
		s.tunnelCaughtUp() // It has only ever doubled the parent's packets, on the same link.
	case b != nil:
		b.towards = s.Contact().Router
		b.request.To(b.towards).Start()
	case s.HasMembers() && s.RerootOverdue():
		t.bind(s, s.Contact().Router)
	case s.OnTree():
	case s.isContactPoint():
		// A tunnel from the router to itself would install a route, and so hide the cache miss of a wired source.
	case towards.IsValid():
		t.bind(s, towards)
	case s.HasMembers() && s.JoinFailed():
		t.bind(s, s.Contact().Router)
	}
}

// Anchor returns the router that sends a flow's tunnel or, until one has answered, the router that is being asked.
// It returns the zero address if the flow has no tunnel.
func (t *Bindings) Anchor(flow Flow) netip.Addr {
	if b := t.bindings[flow]; b != nil {
		return cmp.Or(b.anchor, b.towards)
	}
	return netip.Addr{}
}

// bind starts to ask for a tunnel from the direction of a router.
func (t *Bindings) bind(s *Session, towards netip.Addr) {
	b := &binding{towards: towards}
	b.request = softstate.NewRequest(t.router.Timers(), func(retry int) { t.sendUpdate(s, b, retry) }).To(towards)
	t.bindings[s.Flow] = b
	s.acceptTunnel(func() {
		b.request.Stop()
		delete(t.bindings, s.Flow)
		t.sendStopForward(s.Flow, b.anchor, t.router.Stamp())
	})
	b.request.Start()
}

// sendUpdate sends a binding update. Only the first can travel hop by hop. Retries and refreshes go directly to their
// destination, because a router on the path may not run the protocol.
func (t *Bindings) sendUpdate(s *Session, b *binding, retry int) {
	b.contact = s.Contact()
	m := bindingUpdate{
		Group: s.Group, Contact: b.contact, CareOf: t.router.Address(),
		Stamp: t.router.Stamp(), Towards: cmp.Or(b.anchor, b.towards),
	}
	if retry == 0 {
		b.firstSequence = m.Stamp
	}
	// Beside a branch, a tunnel from the contact point adds only duplicates, which would end the awaited tunnel early.
	if retry >= contactPointRetry && !s.OnCurrentTree() {
		m.Towards = b.contact.Router
	}
	if t.HopByHop && retry == 0 && !b.anchor.IsValid() {
		t.relayUpdate(m)
	} else {
		t.router.Send(m.Towards, m)
	}
}

// receiveAck makes the first router that answers a binding update the anchor, and tells any other to stop.
func (t *Bindings) receiveAck(m bindingAck, anchor netip.Addr) {
	b := t.bindings[m.Flow]
	if b == nil || !b.request.Waiting() || m.Stamp < b.firstSequence {
		if b == nil || anchor != b.anchor {
			t.sendStopForward(m.Flow, anchor, m.Stamp)
		}
		return
	}
	if anchor != b.anchor {
		t.sendStopForward(m.Flow, b.anchor, t.router.Stamp())
		b.anchor = anchor
	}
	b.request.To(anchor).Confirm()
	t.forest.Session(m.Flow).confirmTunnel()
}

func (t *Bindings) sendStopForward(flow Flow, anchor netip.Addr, sequence uint64) {
	if anchor.IsValid() {
		t.router.Insist(anchor, stopForward{flow, sequence})
	}
}
