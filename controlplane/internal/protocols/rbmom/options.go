package rbmom

import "github.com/roamtree/roamtree/controlplane/protocol"

var rangeOption = &protocol.Option[int]{
	Key:   protocol.Range,
	Help:  "The service range: how many hops from itself a multicast home agent serves hosts. With auto, it follows each host's mobility.",
	Max:   protocol.Unlimited,
	Auto:  true,
	Field: func(s *protocol.Settings) *int { return &s.Range },
}

var takeoverOption = &protocol.Option[bool]{
	Key:   protocol.Takeover,
	Help:  "Whether a foreign agent that is in the group becomes its visitors' multicast home agent.",
	Field: func(s *protocol.Settings) *bool { return &s.Takeover },
}

var counters = []protocol.Counter{{
	Tally: protocol.DMSPHandoff, Name: "dmsp_handoffs", Label: "DMSP handoffs",
	Help: "How often a foreign agent changed its designated multicast service provider (DMSP).",
}, {
	Tally: protocol.MHAHandoff, Name: "mha_handoffs", Label: "MHA handoffs",
	Help: "How often a host changed its multicast home agent (MHA).",
}}
