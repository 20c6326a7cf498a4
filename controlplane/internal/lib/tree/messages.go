package tree

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// The field names of these messages are part of the wire format.
type (
	// A joinRequest asks an upstream neighbour to add the sender as a child, for one lease.
	joinRequest struct {
		Group   netip.Addr
		Contact directory.Contact
		// Sent is the time by the sender's clock. It is echoed, so that an answer to any retry gives the round-trip time.
		Sent time.Duration
		// Inherited means that any path to the root will do. Otherwise the sender needs the shortest path.
		Inherited bool `cbor:",omitzero"`
		// Pruned is the sender's LocalState.Pruned. It replaces that of its earlier joins.
		Pruned []netip.Addr `cbor:",omitzero" text:",omitzero"`
	}
	// A joinAck tells a child that its branch reaches the root.
	joinAck struct {
		Flow    Flow
		Stamp   uint64        // the sequence number of the joinRequest
		Echo    time.Duration // the request's Sent, plus the time for which the sender held the request
		Hops    uint8         // the hop count from the root to the sender
		Latency time.Duration // the latency from the root to the sender
	}
	// A prune removes the sender as a child.
	prune struct {
		Flow Flow
		// Epoch identifies the newest root for which the sender needs no reroot message.
		Epoch uint64 `cbor:",omitzero"`
	}

	// An opDiscover is a joinRequest for a branch that replaces an existing one: the paper's OP_DISCOVER.
	opDiscover joinRequest
	// A graftAck answers an opDiscover.
	graftAck joinAck
	// A reroot tells a neighbour on the tree that the path to the new root leads through the sender.
	reroot struct {
		Group   netip.Addr
		Contact directory.Contact
		Hops    uint8 // the hop count from the new root to the sender
	}
)

func (joinRequest) Kind() string { return "join-request" }
func (joinAck) Kind() string     { return "join-ack" }
func (prune) Kind() string       { return "prune" }
func (opDiscover) Kind() string  { return "op-discover" }
func (graftAck) Kind() string    { return "graft-ack" }
func (reroot) Kind() string      { return "reroot" }

func (m joinRequest) Claim() protocol.Claim { return m.Contact.Claim(m.Group) }
func (m opDiscover) Claim() protocol.Claim  { return m.Contact.Claim(m.Group) }

var (
	// Messages lists the messages that a protocol must declare to use a Forest.
	Messages = []protocol.Message{joinRequest{}, joinAck{}, prune{}, flush{}}
	// RerootMessages lists the further messages that it must declare to use Policy.Reroot.
	RerootMessages = []protocol.Message{opDiscover{}, graftAck{}, reroot{}}
)

// A Flow identifies a tree: (S,G), or (*,G) if it has no source.
type Flow = dataplane.Flow

// A Subscriber is a downstream router of one flow, either a child or the far end of a tunnel.
type Subscriber struct {
	Flow   Flow
	Router netip.Addr
}

const (
	dropUnicastOnly  dataplane.Drop = "join_unicast_only"
	dropNotNeighbour dataplane.Drop = "join_not_from_link"
)

// Receive handles one of Messages or RerootMessages, and ignores any other message.
func (f *Forest) Receive(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case joinRequest:
		f.receiveJoin(m, d, false)
	case opDiscover:
		f.receiveJoin(joinRequest(m), d, true)
	case joinAck:
		f.receiveAck(m)
	case graftAck:
		f.receiveAck(joinAck(m))
	case prune:
		f.receivePrune(m, d)
	case flush:
		f.receiveFlush(m, d.Port)
	case reroot:
		f.receiveReroot(m, d)
	}
}

// CanBranchTo reports whether this router can forward multicast to the sender of a message. That requires multicast
// routing to be enabled and the sender to be a neighbour on a link. If it cannot, the message is counted as refused.
func (f *Forest) CanBranchTo(d protocol.Delivery) bool {
	switch {
	case f.unicastOnly:
		f.router.Refuse(dropUnicastOnly)
	case d.Port == "":
		f.router.Refuse(dropNotNeighbour)
	default:
		return true
	}
	return false
}

// receiveJoin handles a joinRequest, or an opDiscover if graft is set.
func (f *Forest) receiveJoin(m joinRequest, d protocol.Delivery, graft bool) {
	if !f.CanBranchTo(d) {
		return
	}
	flow := Flow{Source: m.Contact.Source, Group: m.Group}
	if f.pruned.Supersedes(Subscriber{flow, d.From}, d.Stamp) {
		return
	}
	s := f.Open(m.Group, m.Contact)
	if graft && s.optimised() {
		f.router.Count(protocol.FilteredMessage)
	}
	if m.Contact == s.contact && !s.isRoot() {
		s.rerootTimer.Stop() // A child needs a path to the new root, so this router joins without waiting further.
	}
	s.addChild(d, &child{
		root: m.Contact.Router, epoch: m.Contact.Epoch, inherited: m.Inherited, graft: graft, pruned: f.limitPruned(m.Pruned),
		clockOffset: m.Sent - f.router.Timers().Now(),
	})
	s.Update()
}

// receivePrune removes a child. If the sender had not yet reached the current root, an undirected link to it stays,
// because that link may be about to change direction.
func (f *Forest) receivePrune(m prune, d protocol.Delivery) {
	s := f.Session(m.Flow)
	if s == nil {
		f.pruned.Add(f.router.Timers(), Subscriber{m.Flow, d.From}, d.Stamp)
		return
	}
	s.removeChild(d)
	if m.Epoch >= s.contact.Epoch {
		s.removeUndirectedOn(d.Port)
	}
	s.Update()
}

func (f *Forest) receiveAck(m joinAck) {
	if s := f.Session(m.Flow); s != nil && s.parent != nil && m.Stamp >= s.parent.firstSequence {
		s.joinAcknowledged(m)
	}
}
