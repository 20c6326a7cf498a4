// Package mma is Wang, Li, Ishihara and Mizuno's multicast by mobile multicast agents: a spine
// of agents that each serve a few nodes, and keep packets for those that move.
package mma

import (
	"github.com/roamtree/roamtree/controlplane/internal/adhoc"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "mma".
var Definition = protocol.Definition{
	Name: "mma", Network: protocol.AdHoc, Messages: adhoc.Messages, Lossless: true,
	Settings: []protocol.Setting{protocol.Query, protocol.Exchange, protocol.Capacity},
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return adhoc.New(router, settings, adhoc.Policy{Clusters: true, Capacity: settings.Capacity})
	},
}
