package routerstats

import (
	"net/netip"
	"slices"
	"sort"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// An oifHistory records when one cell was in the outgoing interface list (oifs) of each route. The times alternate:
// added, removed, added, and so on.
type oifHistory map[dataplane.Flow][]time.Duration

// addWrites records the route writes of one incarnation of the cell's router.
func (h *oifHistory) addWrites(port dataplane.Port, writes []admin.Write) {
	if *h == nil {
		*h = oifHistory{}
	}
	if len(writes) > 0 { // the previous incarnation's routes were gone before this one's first write
		for flow := range *h {
			h.set(flow, false, writes[0].Time-1)
		}
	}
	for _, w := range writes {
		h.set(w.Flow, slices.Contains(w.To, port), w.Time)
	}
}

func (h oifHistory) set(flow dataplane.Flow, isOif bool, at time.Duration) {
	if wasOif := len(h[flow])%2 == 1; isOif != wasOif {
		h[flow] = append(h[flow], at)
	}
}

// lastAdded returns the last time, no later than by, at which the cell was added to a route's oifs. It also reports
// whether there was such a time, and whether the cell is still in the oifs at by.
func (h oifHistory) lastAdded(flow dataplane.Flow, by time.Duration) (at time.Duration, ever, still bool) {
	times := h[flow]
	n := sort.Search(len(times), func(i int) bool { return times[i] > by })
	if n == 0 {
		return 0, false, false
	}
	return times[(n-1)&^1], true, n%2 == 1 // additions have even indexes
}

// OifAddedAt implements measure.RouteLog. It considers every route that can carry the stream. If one route took over
// from another without a gap, it returns the time of the earlier one.
func (c *Collector) OifAddedAt(cell scenario.CellID, stream scenario.Stream, by time.Duration) (last time.Duration, found bool) {
	history := c.cells[cell]
	flows := matchingFlows(c.plan.Identity[stream.From].AddressFor(stream.Group), stream.Group)
	for _, flow := range flows {
		if at, ever, _ := history.lastAdded(flow, by); ever {
			last = max(last, at)
			found = true
		}
	}
	for {
		at, overlaps := history.addedAndPresent(flows, last-1)
		if !overlaps {
			return last, found
		}
		last = at
	}
}

// Relays implements measure.RouteLog.
func (c *Collector) Relays(node topology.Router, stream scenario.Stream, at time.Duration) bool {
	_, relays := c.routers[node].radio.addedAndPresent(matchingFlows(c.plan.Identity[stream.From].AddressFor(stream.Group), stream.Group), at)
	return relays
}

// addedAndPresent finds a route that has the cell in its oifs at the given time, and returns when the cell was added.
func (h oifHistory) addedAndPresent(flows []dataplane.Flow, at time.Duration) (time.Duration, bool) {
	for _, flow := range flows {
		if added, _, still := h.lastAdded(flow, at); still {
			return added, true
		}
	}
	return 0, false
}

// matchingFlows lists the routes that a source's packets may match: (*,*), and (S,G) and (*,G) on each leg.
func matchingFlows(source, group netip.Addr) []dataplane.Flow {
	flows := []dataplane.Flow{{}}
	for _, leg := range []dataplane.Leg{dataplane.Main, dataplane.Reverse, dataplane.Downlink} {
		flows = append(flows, dataplane.Flow{Source: source, Group: group, Leg: leg}, dataplane.Flow{Group: group, Leg: leg})
	}
	return flows
}
