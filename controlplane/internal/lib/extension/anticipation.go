package extension

import (
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A SourceAnticipator is a protocol whose trees depend on where a source is, and which can prepare for its handoff.
// The first two methods are called again at each refresh.
type SourceAnticipator interface {
	// SourceLeaving says that a local source has announced its handoff to another router.
	SourceLeaving(protocol.Source)
	// ExpectSource says that a source is about to come from its Previous router. Its Epoch is that of its stay there.
	ExpectSource(protocol.Source)
	// ForgetSource ends that. If the source has come, it follows SourceStarted.
	ForgetSource(dataplane.Flow)
}

// Anticipates reports whether a router prepares for the handoffs that hosts announce.
func Anticipates(router protocol.Router) bool {
	r, ok := router.(interface{ Anticipates() bool })
	return ok && r.Anticipates()
}
