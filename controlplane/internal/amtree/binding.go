package amtree

import (
	"cmp"
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/directory"
	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/internal/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// lastResort is the retry from which a binding update goes straight to the contact point.
const lastResort = 3

// A binding is the foreign agent's end of a tunnel. There is one for a flow,
// however many hosts arrive, so tunnels never converge.
type binding struct {
	request *soft.Request
	contact directory.Contact // as it was last sent
	towards netip.Addr
	anchor  netip.Addr // the tunnel's head, once it has answered
}

// Join sends a binding update for each flow that the member would otherwise wait for.
func (a *amtree) Join(m protocol.Member) {
	a.Forest.Join(m)
	for _, s := range a.Sessions(m.Group) {
		if m.Previous.IsValid() && m.Filter.Admits(s.Source) && !s.OnTree() {
			a.bind(s, m.Previous)
		}
	}
}

// rescue gets a tunnel for members that the tree cannot reach, as in a network
// with unicast only, and makes any tunnel follow a source that has moved.
func (a *amtree) rescue(s *tree.Session) {
	if b := a.bindings[s.Flow]; b != nil && b.contact != s.Contact() {
		b.towards = s.Contact().Router
		b.request.Start()
	} else if s.HasMembers() && s.Stranded() {
		a.bind(s, netip.Addr{})
	}
}

// bind asks for a tunnel from the direction of a router, or else of the contact point.
func (a *amtree) bind(s *tree.Session, previous netip.Addr) {
	if a.bindings[s.Flow] != nil {
		return
	}
	b := &binding{towards: cmp.Or(previous, s.Contact().Router)}
	b.request = soft.NewRequest(a.router.Timers(), func(retry int) { a.sendUpdate(s, b, retry) })
	a.bindings[s.Flow] = b
	s.AcceptTunnel(func() {
		b.request.Stop()
		delete(a.bindings, s.Flow)
		a.stopForward(s.Flow, b.anchor)
	})
	b.request.Start()
}

// sendUpdate goes hop by hop at first, to be intercepted. A router on the way may
// not speak the protocol, so retries and refreshes go directly.
func (a *amtree) sendUpdate(s *tree.Session, b *binding, retry int) {
	b.contact = s.Contact()
	m := bindingUpdate{Group: s.Group, Contact: b.contact, CareOf: a.router.Address(), Stamp: a.router.Stamp()}
	if m.Towards = cmp.Or(b.anchor, b.towards); retry >= lastResort {
		m.Towards = b.contact.Router
	}
	if retry == 0 && !b.anchor.IsValid() {
		a.relay(m)
	} else {
		a.router.Send(m.Towards, m)
	}
}

// bound takes the first router that answers a binding update, and stops any other.
func (a *amtree) bound(flow tree.Flow, anchor netip.Addr) {
	b := a.bindings[flow]
	if b == nil || anchor != b.anchor && !b.request.Waiting() {
		a.stopForward(flow, anchor)
		return
	}
	if anchor != b.anchor {
		a.stopForward(flow, b.anchor)
		b.anchor = anchor
	}
	b.request.Confirm()
	a.Session(flow).ConfirmTunnel()
}

func (a *amtree) stopForward(flow tree.Flow, anchor netip.Addr) {
	if anchor.IsValid() {
		a.router.Insist(anchor, stopForward{flow})
	}
}
