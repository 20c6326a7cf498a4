package wire

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/packet/datagram"
)

// MaxSources is the most sources that the filter in a Register may list, so that the message fits in one packet.
const MaxSources = 32

// A Register carries a mobile host's complete state for one group. So a handoff need not wait for a query, or for the
// previous handoff to finish. A host that has no group registers the zero address, so that the router still knows it.
type Register struct {
	Epoch  uint64 // identifies the host's stay in this cell, and rises with each handoff
	Group  netip.Addr
	Filter protocol.Filter `cbor:",omitzero"` // empty if the host is not a member
	Sends  bool            `cbor:",omitzero"` // the host is a source
	// Holding says that the source is holding its packets until it receives a Complete.
	Holding bool `cbor:",omitzero"`
	// New says that the source is holding the first packets of a stream until it receives an Accept that is not Pending.
	New bool `cbor:",omitzero"`
	// Start has that of the source's stream. StartsWithin asks for those of the group's streams that are younger than it.
	// Both are set only if the Service has Starts.
	Start        []StreamStart `cbor:",omitzero"`
	StartsWithin time.Duration `cbor:",omitzero"`
	// Ticket is the handoff context from the last Accept.
	Ticket SealedContext `cbor:",omitzero"`
	// Next announces the host's next handoff.
	Next Notice `cbor:",omitzero" text:",omitzero"`
	// Announced says that the host gave its previous router a Notice, whether or not that named this router.
	Announced bool `cbor:",omitzero" text:",omitzero"`
}

// An Accept answers a Register. The router sends another whenever the handoff context changes.
type Accept struct {
	Group  netip.Addr
	Stamp  uint64        // the sequence number of the Register
	Ticket SealedContext // the handoff context, which the host presents to its next router
	// Hold asks a source to hold its packets after its next handoff, until it receives a Complete.
	Hold    bool    `cbor:",omitzero"`
	Service Service `cbor:",omitzero"`
	// Pending says that the tree of a New source does not stand yet. Another Accept follows when it does.
	Pending bool `cbor:",omitzero"`
	// Anticipates says that the router acts on a Notice.
	Anticipates bool `cbor:",omitzero" text:",omitzero"`
}

// A Complete is an Accept that also ends a source's hold. It is AMTree's HO_COMPLETE.
type Complete Accept

// A SealedContext implements context transfer between access routers. It is an envelope that one router seals with the
// routers' key, and that the host carries to its next router without being able to alter it.
type SealedContext []byte

func (c SealedContext) String() string {
	if len(c) == 0 {
		return "none"
	}
	return "sealed"
}

// A Service describes the delivery that a network offers, and so what the agents must do. The zero Service is best
// effort.
type Service struct {
	// Queue is the most packets that an agent buffers for one stream.
	Queue int
	// Patience is the repair timeout: how long a receiver waits for a missing packet. If Window is set, it is instead
	// the eviction timeout: how long a sender waits for a member's acknowledgement.
	Patience time.Duration
	// Window is the most packets that a sender may have unacknowledged. If it is set, delivery is exactly once.
	Window int `cbor:",omitzero"`
	// Starts says that routers tell members when streams began.
	Starts bool `cbor:",omitzero"`
	// WiredStarts is set beside Window. It says the same of wired sources' streams only.
	WiredStarts bool `cbor:",omitzero"`
	// RepairTimeout is set beside Window. It applies only to packets that no sender is waiting to have acknowledged.
	RepairTimeout time.Duration `cbor:",omitzero"`
	// AdHoc says that the host is its own router, and that repairs reach it as plain packets. The network then announces
	// its streams by Notify, and answers a joining member's HostAck with an Admit, although streams are not acknowledged.
	AdHoc bool `cbor:"Admits,omitzero" text:"Admits"`
}

// Replays reports whether agents send NACKs for missing packets and deliver packets in order.
func (s Service) Replays() bool { return s.Queue > 0 }

// TellsStarts reports whether members can ask when streams began.
func (s Service) TellsStarts() bool { return s.Starts || s.WiredStarts }

// Acknowledged reports whether every member acknowledges its packets to the sender.
func (s Service) Acknowledged() bool { return s.Window > 0 }

// Kind implements protocol.Message.
func (Register) Kind() string { return "register" }

// Kind implements protocol.Message.
func (Accept) Kind() string { return "accept" }

// Kind implements protocol.Message.
func (Complete) Kind() string { return "ho-complete" }

// HostPacket seals an envelope, and returns the IP packet that carries it between a host and its access router.
func HostPacket(key []byte, from, to netip.Addr, e Envelope) ([]byte, error) {
	payload, err := Seal(key, to, e)
	if err != nil {
		return nil, err
	}
	return hostDatagram(from, to, payload), nil
}

func hostDatagram(from, to netip.Addr, payload []byte) []byte {
	return datagram.UDP{
		From: netip.AddrPortFrom(from, HostPort), To: netip.AddrPortFrom(to, HostPort),
		TTL: 1, Payload: payload,
	}.Append(nil)
}
