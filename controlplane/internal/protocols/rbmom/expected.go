package rbmom

// An absent member is a visitor for which the FA designates a DMSP as usual, but sends no bind, because the host is
// still another FA's. Without a DMSP the bind itself brings the tunnel, so there the FA asks for a second one.

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// A bindNext asks an HA to tunnel to a host's next FA too, like a simultaneous binding of Mobile IP (RFC 5944, section
// 3.3). It is answered with a bound.
type bindNext struct {
	Group, Host  netip.Addr
	Stamp, Epoch uint64 // as in a bind, but of the host's stay at its present FA
	Withdrawn    bool   `cbor:",omitzero"`
}

func (bindNext) Kind() string            { return "bind-next" }
func (m bindNext) Claim() protocol.Claim { return protocol.Claim{Group: m.Group, For: m.Host} }

// A nextBinding is the latest bindNext for a host, and the FA that sent it.
type nextBinding struct {
	bindNext
	fa netip.Addr
}

// refreshAbsent stands in for the bind of an absent visitor.
func (v *visitorTable) refreshAbsent(h *visitor) {
	if v.PerHost && h.Port == protocol.NoCell {
		v.router.Send(h.mha, bindNext{Group: v.group, Host: h.Host.IPv4, Stamp: h.Stamp, Epoch: h.Epoch})
	} else {
		h.request.Stop()
	}
}

// withdrawAbsent ends the tunnel of a visitor that has not come.
func (v *visitorTable) withdrawAbsent(h *visitor, mha netip.Addr) {
	if v.PerHost && h.Port == protocol.NoCell {
		v.router.Insist(mha, bindNext{Group: v.group, Host: h.Host.IPv4, Stamp: h.Stamp + 1, Withdrawn: true})
	}
}

func (a *mobilityAgent) receiveBindNext(m bindNext, d protocol.Delivery) {
	changed := func() { a.serviceChanged(m.Group) }
	a.serviceTable(m.Group).next.Renew(a.router.Timers(), m.Host, m.Stamp, nextBinding{m, d.From}, changed)
	changed()
	if !m.Withdrawn {
		a.router.Send(d.From, bound{m.Group, m.Host, d.Stamp})
	}
}

// nextFAs lists the FAs that get a copy for a host which has not moved since they asked for it.
func (a *mobilityAgent) nextFAs(group netip.Addr) (agents []netip.Addr) {
	s := a.serviceTables[group]
	if s == nil {
		return nil
	}
	for host, next := range s.next.All() {
		present, _ := s.hosts.Get(host)
		if !next.Withdrawn && present.Epoch <= next.Epoch && present.fa != next.fa {
			agents = append(agents, next.fa)
		}
	}
	return agents
}
