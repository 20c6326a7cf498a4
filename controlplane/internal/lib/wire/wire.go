// Package wire defines the format of control messages, and the messages between mobile hosts and access routers.
//
// A control message is a UDP payload with three parts: a version byte, a CBOR envelope, and a MAC. The MAC is an
// HMAC-SHA256 over the IP destination and the first two parts, truncated to 16 bytes.
//
// The field names of the message types are part of the wire format, and must not be renamed.
package wire

import (
	"net/netip"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/control"
)

const (
	// RouterPort is the UDP port of the messages between routers.
	RouterPort = 7438
	// HostPort is the UDP port of the messages between an access router and its mobile hosts.
	HostPort = control.HostPort
)

var (
	// AllAgents is the group to which hosts send, so that they need not know their router's address. It is the
	// Mobile-Agents group of Mobile IP (RFC 5944).
	AllAgents = netip.AddrFrom4([4]byte{224, 0, 0, 11})
	// AllNeighbours is the broadcast address, which reaches all routers on one link.
	AllNeighbours = netip.AddrFrom4([4]byte{255, 255, 255, 255})
)

// A Refusal is the reason why a message was rejected. It is also the drop reason under which that is counted.
type Refusal dataplane.Drop

func (r Refusal) Error() string { return string(r) }

// These are the reasons for which a message is rejected before it is handled.
const (
	ErrMalformed   Refusal = "control_malformed"
	ErrVersion     Refusal = "control_version"
	ErrKey         Refusal = "control_wrong_key"
	ErrUnknown     Refusal = "control_unknown_kind"
	ErrReplayed    Refusal = "control_replayed"
	ErrSenders     Refusal = "control_sender_limit"
	ErrStale       Refusal = "control_stale"
	ErrMisdirected Refusal = "control_misdirected"
)
