package amtree

import (
	"math"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// A discovery is the soft state of Algorithm 1. It lasts as long as its session.
type discovery struct {
	lastForwarded round // the last round whose hopDiscovery this router forwarded
	best          candidate
}

// A candidate is a coreConnect and the neighbour that sent it. The neighbour is zero if the core is this router.
type candidate struct {
	coreConnect
	from tree.Neighbour
}

func (a *amtree) discovery(s *tree.Session) *discovery {
	if a.discoveries[s.Flow] == nil {
		a.discoveries[s.Flow] = &discovery{}
	}
	return a.discoveries[s.Flow]
}

func (a *amtree) receiveDiscovery(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case regCOF:
		if s := a.subscribedSession(m.Round); s != nil {
			a.becomeDesignatedCore(s, m.Round)
		} else {
			a.forwardRegCOF(m)
		}
	case hoUpdate:
		a.forwardHopDiscovery(m.Round, protocol.Delivery{})
	case hopDiscovery:
		a.forwardHopDiscovery(m.Round, d)
	case coreConnect:
		if a.CanBranchTo(d) {
			a.handleCoreConnect(candidate{m, tree.Neighbour{Port: d.Port, Neighbour: d.From}})
		}
	case release:
		a.handleRelease(coreConnect(m))
	}
}

// subscribedSession tells an existing session of the source's new contact point. It returns the session if this router
// is on the tree that the source has left, and nil otherwise.
func (a *amtree) subscribedSession(r round) *tree.Session {
	h := a.handoffs[r.flow()]
	if a.Session(r.flow()) == nil || r.Contact.Router == a.router.Address() && (h == nil || !h.onTree) {
		return nil
	}
	a.Open(r.Group, r.Contact).Update()
	if s := a.Session(r.flow()); s != nil && s.WasOnTree() && s.Contact() == r.Contact {
		return s
	}
	return nil
}

// forwardRegCOF sends a REG_COF one hop further towards the directory.
func (a *amtree) forwardRegCOF(m regCOF) {
	if a.Directory() == a.router.Address() || m.Hops == math.MaxUint8 {
		return
	}
	if hop, reachable := a.router.NextHop(a.Directory()); reachable {
		m.Hops++
		a.router.Send(hop.Neighbour, m)
	}
}

// forwardHopDiscovery sends a HOP_DISCOVERY to every neighbour on the tree but the one that it came from, once for each
// round. A core also answers it.
func (a *amtree) forwardHopDiscovery(r round, from protocol.Delivery) {
	s := a.subscribedSession(r)
	if s == nil || !r.after(a.discovery(s).lastForwarded) {
		return
	}
	a.discovery(s).lastForwarded = r
	onward := slices.DeleteFunc(s.Neighbours(), func(n tree.Neighbour) bool { return n.Port == from.Port })
	// A tree without members has no core. Its last router answers instead, because the source is waiting.
	if s.IsCore() || len(onward) == 0 {
		a.becomeDesignatedCore(s, r)
	}
	for _, n := range onward {
		a.router.Send(n.Neighbour, hopDiscovery{r})
	}
}
