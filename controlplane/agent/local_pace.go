package agent

// Repairs from the access router's cache cross only the cell, so their rate says nothing about the links behind it.

import (
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
)

// localPace reports whether the rate is well above what any path carries, and only the cell has been shown to carry it.
// Under heavy loss the cache has holes everywhere, and a new start at each would stall the repair.
func (c *congestionControl) localPace() bool {
	return c.local && c.rate > 2*max(c.floor(), c.upstreamRate) && c.live.loss() <= lossyShare
}

// noteResponder takes whether an answer came from the access router's cache.
func (c *congestionControl) noteResponder(local bool) {
	if c.local = local; !local {
		c.upstreamRate = c.rate
	}
}

// receiveDeclined takes the access router's refusal to fetch a request's packets from the given one on. They are asked for
// again, as on an unknown path.
func (b *reorderBuffer) receiveDeclined(first wire.Sequence) {
	q := &b.requests
	r := q.inFlight[first]
	if r == nil {
		return
	}
	for n := first; n.Before(r.end()); n++ {
		if q.inFlight[n] == r {
			q.remove(n)
		}
	}
	q.cursor = wire.Earlier(q.cursor, first)
	if c := &b.congestion; c.local {
		upstream := slices.DeleteFunc(c.paths, func(p repairPath) bool { return p.responder == b.agent.router })
		*c = congestionControl{paths: upstream, live: c.live, sharers: c.sharers}
		q.declinedAt = b.agent.now()
	}
}
