package amtree

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

const (
	// coreHoldTime is how long the source's router waits after the first answer, in case a nearer core answers too.
	coreHoldTime = 100 * time.Millisecond
	// discoveryTimeout ends a handoff that no core answers. By then the members' routers have requested tunnels.
	discoveryTimeout = tree.RerootTimeout
)

// A handoff is the state of a source's handoff (section 3.2) at its new router, until the tree is rerooted there.
type handoff struct {
	source   protocol.Source
	anchor   netip.Addr // the last router that is known to have been the root
	request  *softstate.Request
	onTree   bool // this router is on the tree that the source has left
	complete bool // HO_COMPLETE has been sent to the source
}

// SourceStarted starts a core discovery, unless the source is new or has moved to a router on its own tree. A full
// discovery (section 5.1) takes place even then.
func (a *amtree) SourceStarted(source protocol.Source) {
	a.endHandoff(source.Flow)
	carried, _ := source.Ticket.(tree.HandoffContext)
	h := &handoff{source: source, anchor: carried.Anchor}
	s := a.Open(source.Group, a.LocalContact(source))
	h.onTree = s.WasOnTree() && len(s.Neighbours()) > 0
	if h.onTree && !fullDiscoveryOption.Get(a.settings) || a.sourceMovedOn(h, s) || !h.anchor.IsValid() || len(a.formerContacts(h)) == 0 {
		a.PerSource.SourceStarted(source)
		a.sendHOComplete(source)
		return
	}
	s.AwaitReroot(discoveryTimeout)
	h.request = softstate.NewRequest(a.router.Timers(), func(retry int) {
		// Members that have asked for tunnels are behind routers that no core's answer crosses. Under repair the others
		// lose nothing by an early start, and a long hold would leave the stream behind for seconds.
		if retry >= 2 && s.Tunnels.Len() > 0 && extension.Repairs(a.router) {
			a.completeHandoff(h)
		} else {
			a.startRound(h)
		}
	})
	a.handoffs[source.Flow] = h
	h.request.Start()
	a.PerSource.SourceStarted(source)
}

func (a *amtree) SourceStopped(source protocol.Source) {
	a.endHandoff(source.Flow)
	a.PerSource.SourceStopped(source)
}

// sourceMovedOn reports whether the source is known to have moved on from this router.
func (a *amtree) sourceMovedOn(h *handoff, s *tree.Session) bool {
	return s.Contact() != a.LocalContact(h.source)
}

// formerContacts lists the routers at which the tree may be rooted. There are two if the source left its previous
// router before the handoff there had ended.
func (a *amtree) formerContacts(h *handoff) []netip.Addr {
	return slices.DeleteFunc(slices.Compact([]netip.Addr{h.anchor, h.source.Previous}), func(router netip.Addr) bool {
		return !router.IsValid() || router == a.router.Address()
	})
}

// startRound sends HO_UPDATE to the former contact points, and REG_COF towards the directory. A full discovery does
// without REG_COF, whose only effect is that a router on its way may answer sooner.
func (a *amtree) startRound(h *handoff) {
	round := round{h.source.Group, a.LocalContact(h.source), a.router.Stamp()}
	for _, router := range a.formerContacts(h) {
		a.router.Send(router, hoUpdate{round})
	}
	if !fullDiscoveryOption.Get(a.settings) {
		a.forwardRegCOF(regCOF{Round: round})
	}
}

// coreConnected completes a handoff when the first CORE-CONNECT reaches the source's router.
func (a *amtree) coreConnected(s *tree.Session) {
	if h := a.handoffs[s.Flow]; h != nil && !h.complete {
		if h.anchor == h.source.Previous {
			s.AwaitReroot(coreHoldTime)
		} else {
			// The source moves faster than the hold time. If each router waited for that long, the tree would never be
			// rerooted, and the path from the source to it would grow with every move.
			s.AwaitReroot(0)
		}
		a.completeHandoff(h)
	}
}

// completeHandoff stops the discovery, and sends HO_COMPLETE so that the source sends its buffered packets.
func (a *amtree) completeHandoff(h *handoff) {
	h.request.Stop()
	if !h.complete {
		h.complete = true
		a.sendHOComplete(h.source)
	}
}

// sendHOComplete ends a source's hold, unless the source is new. That one waits until all members' routers have joined,
// which tree.PerSource finds out.
func (a *amtree) sendHOComplete(source protocol.Source) {
	if !source.New {
		a.router.Complete(source)
	}
}

// updateHandoff ends a handoff once the tree is being rerooted at this router, or the source has moved on.
func (a *amtree) updateHandoff(s *tree.Session) {
	if h := a.handoffs[s.Flow]; h != nil && (!s.AwaitingReroot() || a.sourceMovedOn(h, s)) {
		a.completeHandoff(h)
		a.endHandoff(s.Flow)
		a.router.Reissue(s.Group)
	}
}

func (a *amtree) endHandoff(flow tree.Flow) {
	if h := a.handoffs[flow]; h != nil {
		h.request.Stop()
		delete(a.handoffs, flow)
	}
}

// Ticket returns the context that a host carries to its next router. A source's context names its tree's root.
func (a *amtree) Ticket(m protocol.Member) protocol.Message {
	if !m.Sends {
		return a.PerSource.Ticket(m)
	}
	if h := a.handoffs[tree.Flow{Source: m.Host.AddressFor(m.Group), Group: m.Group}]; h != nil {
		return a.ContextWithAnchor(m, h.anchor)
	}
	return a.ContextWithAnchor(m, a.router.Address())
}
