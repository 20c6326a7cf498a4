// Package maodv is the ad hoc baseline with no spine: every node takes part in discovery, and may relay.
package maodv

import (
	"github.com/roamtree/roamtree/controlplane/internal/adhoc"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "maodv".
var Definition = protocol.Definition{
	Name: "maodv", Network: protocol.AdHoc, Messages: adhoc.Messages,
	Settings: []protocol.Setting{protocol.Query, protocol.Exchange},
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return adhoc.New(router, settings, adhoc.Policy{})
	},
}
