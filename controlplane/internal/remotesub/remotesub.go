// Package remotesub is remote subscription, the baseline of Mobile IP (RFC 5944,
// section 4.4): a host that has moved joins again where it is, and nothing
// forwards to it meanwhile. A source that has moved gets a new tree. That is
// tree.PerSource and no more.
package remotesub

import (
	"github.com/roamtree/roamtree/controlplane/internal/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Definition is the protocol "remote-subscription".
var Definition = protocol.Definition{
	Name:     "remote-subscription",
	Settings: []protocol.Setting{protocol.Directory},
	Messages: tree.PerSourceMessages,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return tree.NewPerSource(router, settings)
	},
}
