// Package replay is the router's side of NACK-based repair, which makes handoffs lossless.
//
// A mobile host sends a NACK that lists the packets it is missing (see package agent). Its access router retransmits
// those that are in its retransmission cache, and forwards the rest of the NACK upstream. Each router on the way does
// the same, and the source's router passes whatever remains to the source's agent. Only the choice of the upstream
// router depends on the protocol. A Locator makes that choice for protocols that have no support for repair.
package replay

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/fifo"
)

// A Router is a protocol.Router with the further methods that repair needs.
type Router interface {
	protocol.Router
	dataplane.Ring
	dataplane.Renewer
	// Registered looks up a mobile host that is registered at this router for a group, as a member or as a source.
	Registered(host, group netip.Addr) (protocol.Member, bool)
	// Source looks up the directly connected source of a flow.
	Source(dataplane.Flow) (protocol.Source, bool)
	// Forwarded counts the packets that the routes of a flow have accepted.
	Forwarded(dataplane.Flow) uint64
	// SendToHost sends a control message to a registered mobile host.
	SendToHost(host, group netip.Addr, m protocol.Message)
	// Transmit sends an IP packet into a cell.
	Transmit(cell dataplane.Port, packet []byte)
	// TryTransmit is like Transmit, but reports a failure instead of counting it.
	TryTransmit(cell dataplane.Port, packet []byte) bool
	// Clock returns the time since 1970.
	Clock() time.Duration
}

// The field names of these messages are part of the wire format.
type (
	// A ForwardedNACK is a host's NACK on its way upstream, without the packets that earlier routers have supplied.
	ForwardedNACK struct {
		wire.NACK
		wire.Requester
		Referrals uint8 `cbor:",omitzero"` // how many times it has been forwarded
	}
	// A repairBatch carries retransmitted packets to the access router of the host that asked for them.
	repairBatch struct {
		Host, Group netip.Addr
		Packets     packetList
		// Source is the mobile source that retransmitted the packets. It is invalid if they are from the sender's cache.
		Source    netip.Addr `cbor:",omitzero"`
		Timestamp uint32     `cbor:",omitzero"` // see multicast.Repair
		Queue     uint8      `cbor:",omitzero"` // likewise
		Sharers   uint8      `cbor:",omitzero"` // likewise
	}
)

// Kind implements protocol.Message.
func (ForwardedNACK) Kind() string { return "fetch" }
func (repairBatch) Kind() string   { return "replayed" }

// Claim implements protocol.Claimer, because the receiver may create a repair queue for each requester.
func (f ForwardedNACK) Claim() protocol.Claim { return protocol.Claim{Group: f.Group, For: f.Host} }

// Messages lists the messages that routers exchange for repair.
var Messages = []protocol.Message{ForwardedNACK{}, repairBatch{}, wire.Gone{}, wire.Tail{}, locate{}, located{}, wire.StreamStarts{}}

// A Service answers the NACKs of one router's own hosts, and those that other routers forward to it.
type Service struct {
	router           Router
	forwardNACK      func(ForwardedNACK)
	movedOn          func(dataplane.Flow) bool // whether a source that is still registered here is known to have left
	maxForwards      uint8
	radio            *radioQueue // takes the repairs for other nodes; nil unless the network is ad hoc
	queues           map[destination]*repairQueue
	tails            *wiredTails
	demand           demand
	queueReports     map[dataplane.Port]queueReport
	crowds           map[dataplane.Port]*crowd
	remindedAt       map[wire.Stream]time.Duration
	throttles        map[hostStream]*throttle
	throttlesSweptAt time.Duration
	// requesters records the hosts whose NACKs have been passed to a source here, by their access routers.
	requesters *softstate.Quota[netip.Addr]
	resends    fifo.Queue[resend] // the latest of those NACKs
	counts     Counts
	buffer     []byte // scratch space for reading from the retransmission cache
}

// Counts are the numbers of packets that a Service has retransmitted.
type Counts struct {
	Replayed      uint64 // into the router's own cells, or on its ad hoc radio
	Transmissions uint64 // to other routers, counted once for each link on the path
}

// New returns a Service that calls forwardNACK to send a NACK to the next router upstream.
func New(router Router, forwardNACK func(ForwardedNACK)) *Service {
	return &Service{
		router: router, forwardNACK: forwardNACK, maxForwards: maxForwards,
		movedOn:      func(dataplane.Flow) bool { return false },
		queues:       map[destination]*repairQueue{},
		tails:        newWiredTails(),
		demand:       demand{lacks: map[cellStream][]lack{}, asked: map[cellPacket]ask{}, entered: map[netip.Addr]time.Duration{}},
		queueReports: map[dataplane.Port]queueReport{},
		crowds:       map[dataplane.Port]*crowd{},
		remindedAt:   map[wire.Stream]time.Duration{},
		throttles:    map[hostStream]*throttle{},
		requesters:   softstate.NewQuota[netip.Addr](maxRequesters, maxRequesters),
	}
}

// Counts returns the totals since the router started.
func (s *Service) Counts() Counts { return s.counts }

// Receive handles a message from another router, and reports whether the message was one for the Service.
func (s *Service) Receive(d protocol.Delivery) bool {
	switch m := d.Message.(type) {
	case ForwardedNACK:
		if s.admit(&m) {
			s.answerNACK(m)
		}
	case repairBatch:
		s.receiveRepairs(m, d.From)
	case wire.Gone:
		s.router.SendToHost(m.Host, m.Group, m)
	case wire.Tail:
		s.router.SendToHost(m.Host, m.Group, m)
	default:
		return false
	}
	return true
}
