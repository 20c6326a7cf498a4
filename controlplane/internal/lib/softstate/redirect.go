package softstate

import (
	"net/netip"
	"time"
)

// RedirectTime is the time over which Redirect spreads its requests. All routers turn to a standby at the same moment.
const RedirectTime = 500 * time.Millisecond

// Redirect starts running requests afresh, for another peer. They are spread evenly over RedirectTime, in their order.
func Redirect(requests []*Request, peer netip.Addr) {
	for i, r := range requests {
		r.To(peer).StartAfter(RedirectTime * time.Duration(i) / time.Duration(len(requests)))
	}
}
