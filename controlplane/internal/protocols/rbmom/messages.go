package rbmom

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/cbt"
	"github.com/roamtree/roamtree/controlplane/internal/lib/reversetunnel"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

type (
	// bind is sent by an FA to a host's MHA, its HA and its old MHA. It names the host's current MHA for one lease.
	bind struct {
		Group netip.Addr
		Host  protocol.Host
		Stamp uint64     // the host's sequence number, which orders the binds of different FAs
		MHA   netip.Addr // zero if the host has left the group
		Epoch uint64     `cbor:",omitzero"` // identifies the host's stay at the FA
	}
	// bound is the MHA's answer to a bind.
	bound struct {
		Group, Host netip.Addr
		Stamp       uint64 // the sequence number of the bind
	}

	// designate is sent by an FA to make an MHA its DMSP for one lease.
	designate struct {
		Group netip.Addr
		Sent  time.Duration // by the FA's clock, so that the answer to any retry gives the round trip
	}
	// designated says that the DMSP is on the tree.
	designated struct {
		Group   netip.Addr
		Stamp   uint64        // the sequence number of the designate
		Echo    time.Duration // the designate's Sent, plus the time for which the DMSP has held it
		Latency time.Duration // from the core to the DMSP
	}
	// dismiss ends a designation.
	dismiss struct{ Group netip.Addr }

	// A handoffContext is carried by a host to its next FA, which then does not have to ask the HA for the MHA.
	handoffContext struct {
		MHA      netip.Addr
		Mobility mobility `cbor:",omitzero"` // only under `range: auto`
	}
)

func (bind) Kind() string           { return "bind" }
func (bound) Kind() string          { return "bound" }
func (designate) Kind() string      { return "designate" }
func (designated) Kind() string     { return "designated" }
func (dismiss) Kind() string        { return "dismiss" }
func (handoffContext) Kind() string { return "ticket" }

func (m bind) Claim() protocol.Claim      { return protocol.Claim{Group: m.Group, For: m.Host.IPv4} }
func (m designate) Claim() protocol.Claim { return protocol.Claim{Group: m.Group} }

// messages lists the message types of all three protocols.
var messages = slices.Concat(cbt.Messages, reversetunnel.Messages, []protocol.Message{bind{}, bindNext{}, bound{}, designate{}, designated{}, dismiss{}, handoffContext{}})

func (a *mobilityAgent) Receive(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case bind:
		a.receiveBind(m, d)
	case bindNext:
		a.receiveBindNext(m, d)
	case designate:
		a.receiveDesignate(m, d)
	case dismiss:
		a.receiveDismiss(m.Group, d)
	case bound:
		if v := a.visitorTables[m.Group]; v != nil {
			v.receiveBound(m, d.From)
		}
	case designated:
		if v := a.visitorTables[m.Group]; v != nil {
			v.receiveDesignated(m, d.From)
		}
	default:
		a.Trees.Receive(d)
		a.sources.Receive(d)
	}
}
