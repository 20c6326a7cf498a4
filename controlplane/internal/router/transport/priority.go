package transport

import (
	"slices"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/packet/datagram"
)

// dscp returns the class of a message. On a radio, routing goes before data: neighbours would otherwise take an
// overloaded link for a broken one, and trees could not follow the nodes. Repair stays behind the data, because it is
// paced by the delay that its messages and pings meet there. Urgent messages are marked on links too.
func (t *Transport) dscp(m protocol.Message) datagram.DSCP {
	isKind := func(other protocol.Message) bool { return other.Kind() == m.Kind() }
	if t.config.Radio != "" && slices.ContainsFunc(t.config.Routing, isKind) || slices.ContainsFunc(t.config.Urgent, isKind) {
		return datagram.NetworkControl
	}
	return datagram.BestEffort
}
