package softstate

import (
	"net/netip"
	"time"
)

// SpreadTime is the time over which Spread starts its requests.
const SpreadTime = 500 * time.Millisecond

// Spread starts requests afresh, in order and evenly over SpreadTime. It is for an event that all routers see at once.
func Spread(requests []*Request) {
	for i, r := range requests {
		r.StartAfter(SpreadTime * time.Duration(i) / time.Duration(len(requests)))
	}
}

// Redirect is Spread for requests that go to another peer from now on, such as a standby.
func Redirect(requests []*Request, peer netip.Addr) {
	for _, r := range requests {
		r.To(peer)
	}
	Spread(requests)
}
