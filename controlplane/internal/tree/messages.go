package tree

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/directory"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

type (
	// joinRequest asks the next router towards the contact point for a branch, for a lease.
	joinRequest struct {
		Group   netip.Addr
		Contact directory.Contact
	}
	// joinAck says that the branch reaches the root.
	joinAck struct {
		Flow  Flow
		Stamp uint64 // of the joinRequest
	}
	// prune gives a branch up.
	prune struct{ Flow Flow }
)

func (joinRequest) Kind() string { return "join-request" }
func (joinAck) Kind() string     { return "join-ack" }
func (prune) Kind() string       { return "prune" }

// Messages are those that a protocol takes on with a Forest.
var Messages = slices.Concat(directory.Messages, []protocol.Message{joinRequest{}, joinAck{}, prune{}})

// A Flow names a tree.
type Flow = dataplane.Flow

// A Subscriber is a router that gets a flow from this one.
type Subscriber struct {
	Flow   Flow
	Router netip.Addr
}

const (
	unicastOnly  dataplane.Drop = "join_unicast_only"
	notNeighbour dataplane.Drop = "join_not_from_link"
)

// Receive implements protocol.Protocol.
func (f *Forest) Receive(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case joinRequest:
		switch {
		case f.unicastOnly:
			f.router.Refuse(unicastOnly)
		case d.Port == "":
			f.router.Refuse(notNeighbour)
		case !f.pruned.Overtook(Subscriber{Flow{Source: m.Contact.Source, Group: m.Group}, d.From}, d.Stamp):
			f.open(m.Group, m.Contact).addChild(d)
		}
	case joinAck:
		if s := f.Session(m.Flow); s != nil {
			s.acknowledged(m.Stamp)
		}
	case prune:
		f.pruned.Note(f.router.Timers(), Subscriber{m.Flow, d.From}, d.Stamp)
		if s := f.Session(m.Flow); s != nil && s.children.End(d.From, d.Stamp) {
			s.Update()
		}
	default:
		f.directory.Receive(d)
	}
}
