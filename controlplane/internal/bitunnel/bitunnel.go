// Package bitunnel is the bidirectional tunnel, the baseline of Mobile IP (RFC 5944,
// section 4.4): a host's home agent joins for it, and tunnels it a copy of its own.
package bitunnel

import (
	"github.com/roamtree/roamtree/controlplane/internal/mha"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "bidirectional-tunnel".
var Definition = protocol.Definition{
	Name:     "bidirectional-tunnel",
	Settings: []protocol.Setting{protocol.Core},
	Messages: mha.Messages,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return mha.New(router, settings, mha.Policy{PerHost: true})
	},
}
