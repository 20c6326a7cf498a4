// Package cbrp is the ad hoc baseline in which only cluster heads and their gateways
// route, and a head serves its whole cluster.
package cbrp

import (
	"github.com/roamtree/roamtree/controlplane/internal/adhoc"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "cbrp".
var Definition = protocol.Definition{
	Name: "cbrp", Network: protocol.AdHoc, Messages: adhoc.Messages,
	Settings: []protocol.Setting{protocol.Query, protocol.Exchange},
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return adhoc.New(router, settings, adhoc.Policy{Clusters: true, OnlyHeads: true, Capacity: protocol.Unlimited})
	},
}
