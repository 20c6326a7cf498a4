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
	asked   uint64     // the stamp of the last update that was no retry; an older answer is stale
}

// Join notes the member, for the sessions that the Forest is about to update.
func (a *amtree) Join(m protocol.Member) {
	a.arriving = m
	a.Forest.Join(m)
	a.arriving = protocol.Member{}
}

// steerBinding gets a tunnel for a member that has just arrived, and for those that
// the tree cannot reach, as in a network with unicast only. It follows a source that moves.
func (a *amtree) steerBinding(s *tree.Session) {
	switch b := a.bindings[s.Flow]; {
	case b != nil:
		if b.contact != s.Contact() {
			b.towards = s.Contact().Router
			b.request.Start()
		}
	case s.OnTree():
	case a.arriving.Previous.IsValid() && a.arriving.Filter.Admits(s.Source):
		a.bind(s, a.arriving.Previous)
	case s.HasMembers() && s.Stranded():
		a.bind(s, s.Contact().Router)
	}
}

// bind asks for a tunnel from the direction of a router.
func (a *amtree) bind(s *tree.Session, towards netip.Addr) {
	b := &binding{towards: towards}
	b.request = soft.NewRequest(a.router.Timers(), func(retry int) { a.sendUpdate(s, b, retry) })
	a.bindings[s.Flow] = b
	s.AcceptTunnel(func() {
		b.request.Stop()
		delete(a.bindings, s.Flow)
		a.stopForward(s.Flow, b.anchor, a.router.Stamp())
	})
	b.request.Start()
}

// sendUpdate goes hop by hop at first, to be intercepted. A router on the way may
// not speak the protocol, so retries and refreshes go directly.
func (a *amtree) sendUpdate(s *tree.Session, b *binding, retry int) {
	b.contact = s.Contact()
	m := bindingUpdate{Group: s.Group, Contact: b.contact, CareOf: a.router.Address(), Stamp: a.router.Stamp()}
	if retry == 0 {
		b.asked = m.Stamp
	}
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
func (a *amtree) bound(m bindingAck, anchor netip.Addr) {
	b := a.bindings[m.Flow]
	if b == nil || !b.request.Waiting() || m.Stamp < b.asked {
		if b == nil || anchor != b.anchor {
			a.stopForward(m.Flow, anchor, m.Stamp)
		}
		return
	}
	if anchor != b.anchor {
		a.stopForward(m.Flow, b.anchor, a.router.Stamp())
		b.anchor = anchor
	}
	b.request.Confirm()
	a.Session(m.Flow).ConfirmTunnel()
}

func (a *amtree) stopForward(flow tree.Flow, anchor netip.Addr, stamp uint64) {
	if anchor.IsValid() {
		a.router.Insist(anchor, stopForward{flow, stamp})
	}
}
