// Package rbmom implements Range-Based Mobile Multicast (Lin and Wang, "Mobile Multicast Support in IP Networks") and
// its baselines, MoM and the bidirectional tunnel. Section and figure numbers in this package refer to that paper.
//
// A mobile member is served by a tunnel from its multicast home agent (MHA), which joins a core-based tree on its
// behalf. Under RBMoM a host keeps its MHA while it is within that agent's service range. Under the baselines the MHA
// is always the host's home agent.
//
// Every router has three roles. It is the foreign agent (FA) of its visitors, the home agent (HA) of its own hosts, and
// the MHA of the hosts that an FA binds to it. The roles of one router send each other the same messages as those of
// two routers. The FA is in foreign_agent.go and dmsp.go, and both the HA and the MHA are in home_agent.go.
//
// An MHA's upstream is its RPF neighbour for the core, which package cbt joins. An FA's upstream is its designated
// multicast service provider (DMSP), which selectDMSP chooses among its visitors' MHAs.
package rbmom

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "rbmom".
var Definition = protocol.Definition{
	Name:            "rbmom",
	Settings:        []protocol.Setting{protocol.Core},
	Options:         []protocol.AnyOption{rangeOption, takeoverOption},
	Counters:        counters,
	Tables:          []protocol.Table{rangesTable},
	Messages:        messages,
	HoldsNewSources: true,
	Anticipates:     true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return newMobilityAgent(router, settings, Policy{
			SelectMHA: func(s SelectionInput) netip.Addr {
				// Under `range: auto`, a host needs no tunnel where the tree already passes.
				if settings.Takeover && s.InGroup || settings.Range == protocol.Auto && s.OnTree {
					return s.FA
				}
				return selectMHAByRange(s)
			},
			Range: settings.Range, TunnelFromOldMHA: settings.Range != 0, SelfAppoint: true,
		})
	},
}

// selectMHAByRange is the rule of Figure 5 for an MHA handoff. The braces in that figure do not balance, and this is
// the reading under which every host has an MHA within range.
func selectMHAByRange(s SelectionInput) netip.Addr {
	inRange := func(agent netip.Addr) bool {
		hops, reachable := s.Distance(agent)
		return reachable && hops <= s.Range
	}
	switch {
	case inRange(s.MHA):
		return s.MHA
	case inRange(s.HA) && !s.OnTree:
		return s.HA
	}
	return s.FA
}
