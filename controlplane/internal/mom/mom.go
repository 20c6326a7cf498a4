// Package mom is MoM (Harrison, Williamson, Mackrell and Bunt), RBMoM's baseline: a
// host's home agent joins for it, and a foreign agent designates one home agent for all its visitors.
package mom

import (
	"github.com/roamtree/roamtree/controlplane/internal/mha"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "mom".
var Definition = protocol.Definition{
	Name:     "mom",
	Settings: []protocol.Setting{protocol.Core},
	Messages: mha.Messages,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return mha.New(router, settings, mha.Policy{})
	},
}
