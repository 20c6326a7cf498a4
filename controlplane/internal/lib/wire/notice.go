package wire

import (
	"net/netip"
	"time"
)

// NoticeGrace is how long the next router waits for a host beyond the time in its Notice.
const NoticeGrace = time.Second

// A Notice announces a host's next handoff. Package agent documents its fields.
type Notice struct {
	Router  netip.Addr
	Within  time.Duration `cbor:",omitzero"`
	Overlap time.Duration `cbor:",omitzero"`
}

// IsWellFormed reports whether the notice is the zero one, or could name a router.
func (n Notice) IsWellFormed() bool {
	return n == Notice{} || n.Router.Is4() && n.Router.IsGlobalUnicast() && n.Within >= 0 && n.Overlap >= 0
}
