package rbmom

import "github.com/roamtree/roamtree/controlplane/protocol"

// MoM is the protocol "mom" (Harrison, Williamson, Mackrell and Bunt; see section 2). A host's home agent joins the
// tree on its behalf, and a foreign agent selects one home agent as the DMSP for all its visitors.
var MoM = protocol.Definition{
	Name:            "mom",
	Settings:        []protocol.Setting{protocol.Core},
	Counters:        counters,
	Messages:        messages,
	HoldsNewSources: true,
	Anticipates:     true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return newMobilityAgent(router, settings, Policy{})
	},
}

// BidirectionalTunnel is the protocol "bidirectional-tunnel", a baseline from Mobile IP (RFC 5944, section 4.4). A
// host's home agent joins the tree on its behalf, and tunnels a separate copy of each packet for each host.
var BidirectionalTunnel = protocol.Definition{
	Name:            "bidirectional-tunnel",
	Settings:        []protocol.Setting{protocol.Core},
	Counters:        counters,
	Messages:        messages,
	HoldsNewSources: true,
	Anticipates:     true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return newMobilityAgent(router, settings, Policy{PerHost: true})
	},
}
