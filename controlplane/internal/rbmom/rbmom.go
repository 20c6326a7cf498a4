// Package rbmom is Range-Based Mobile Multicast (Lin and Wang): a host keeps its
// multicast home agent while it is within that agent's service range.
package rbmom

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/mha"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "rbmom".
var Definition = protocol.Definition{
	Name:     "rbmom",
	Settings: []protocol.Setting{protocol.Core, protocol.Range, protocol.Takeover},
	Messages: mha.Messages,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return mha.New(router, settings, mha.Policy{
			Choose: func(s mha.Situation) netip.Addr {
				if settings.Takeover && s.InGroup {
					return s.FA
				}
				return figure5(s, settings.Range)
			},
			Bridge: settings.Range > 0, SelfAppoint: true,
		})
	},
}

// figure5 is the paper's rule for an MHA handoff, with its braces balanced.
func figure5(s mha.Situation, serviceRange int) netip.Addr {
	inRange := func(agent netip.Addr) bool {
		hops, reachable := s.Distance(agent)
		return reachable && hops <= serviceRange
	}
	switch {
	case inRange(s.MHA):
		return s.MHA
	case inRange(s.HA) && !s.OnTree:
		return s.HA
	}
	return s.FA
}
