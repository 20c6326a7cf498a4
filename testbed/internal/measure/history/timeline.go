package history

import (
	"sort"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// handoffsBy returns how many of a host's handoffs have begun by a time.
func (b *builder) handoffsBy(host scenario.HostID, at time.Duration) int {
	absences := b.log.Absences[host]
	return sort.Search(len(absences), func(i int) bool { return absences[i].From > at })
}

// cellsLostBy is like handoffsBy, but does not count a handoff while the host still hears its old cell.
func (b *builder) cellsLostBy(host scenario.HostID, at time.Duration) int {
	absences := b.log.Absences[host]
	return sort.Search(len(absences), func(i int) bool { return absences[i].OldCellLost > at })
}

// radioAt returns a cell's quality at a time on the log's clock.
func (b *builder) radioAt(cell scenario.CellID, at time.Duration) scenario.CellQuality {
	return b.CellQualityAt(cell, at-b.log.Origin)
}

// cellAfter returns the cell that a host is in, or is moving to, once a number of its handoffs have begun.
func (b *builder) cellAfter(host scenario.HostID, handoffs int) scenario.CellID {
	if handoffs == 0 {
		return b.Hosts[host].Start
	}
	return b.log.Absences[host][handoffs-1].Cell
}

// cellAt returns the cell that a host is in at a time, or scenario.Nowhere if it is between cells or in a dead zone.
func (b *builder) cellAt(host scenario.HostID, at time.Duration) scenario.CellID {
	n := b.handoffsBy(host, at)
	if n > 0 && at < b.log.Absences[host][n-1].Until {
		return scenario.Nowhere
	}
	return b.cellAfter(host, n)
}

// faultTimes records what the events did to the links and the routers.
type faultTimes struct {
	// For each link and each router, these are the times at which it goes down and comes up, alternately. Those of
	// undetected are the times at which unicast routes begin and cease to lead into a cut link.
	links, undetected, routers [][]time.Duration

	changes    [][]linkChange // by link
	addedDelay time.Duration  // the most that the changes add to any path
}

// A linkChange is the quality of a link from some time on.
type linkChange struct {
	at time.Duration
	topology.Link
}

func faultTimesOf(p *addressing.Plan, origin time.Duration) faultTimes {
	links := len(p.Graph.Links)
	f := faultTimes{
		links: make([][]time.Duration, links), undetected: make([][]time.Duration, links),
		routers: make([][]time.Duration, len(p.Graph.Routers)), changes: make([][]linkChange, links),
	}
	state := scenario.NewNetworkState(p.Scenario, nil)
	for _, e := range p.Events {
		state.Apply(e)
		switch at := origin + e.At; e.Action {
		case scenario.Cut:
			f.links[e.Link] = append(f.links[e.Link], at)
			if state.IsUndetected(e.Link) {
				f.undetected[e.Link] = append(f.undetected[e.Link], at, at+e.Detect)
			}
		case scenario.Heal:
			f.links[e.Link] = append(f.links[e.Link], at)
			if times := f.undetected[e.Link]; len(times) > 0 {
				times[len(times)-1] = min(times[len(times)-1], at)
			}
		case scenario.Crash, scenario.Restart:
			f.routers[e.Router] = append(f.routers[e.Router], at)
		case scenario.ChangeLink:
			f.changes[e.Link] = append(f.changes[e.Link], linkChange{at, *state.Link(e.Link)})
		}
	}
	f.addedDelay = state.AddedDelay()
	return f
}

// linkDelay returns the delay of a link, for a packet that leaves one of its ends at a time.
func (b *builder) linkDelay(link int, from topology.Router, at time.Duration) time.Duration {
	changes := b.faults.changes[link]
	if n := sort.Search(len(changes), func(i int) bool { return changes[i].at > at }); n > 0 {
		return changes[n-1].From(from).Delay
	}
	return b.Graph.Links[link].From(from).Delay
}

// pathDelay returns the delay of the shortest path between two routers, for a packet that leaves at a time.
func (b *builder) pathDelay(from, to topology.Router, at time.Duration) (delay time.Duration) {
	for hop := b.Paths[from][to]; hop.Next >= 0; from, hop = hop.Next, b.Paths[hop.Next][to] {
		delay += b.linkDelay(hop.Link, from, at+delay)
	}
	return delay
}

// wasDown reports whether a link or a router, given its fault times, was down at any moment between from and to.
func wasDown(times []time.Duration, from, to time.Duration) bool {
	for i := 0; i < len(times); i += 2 {
		end := measure.Forever
		if i+1 < len(times) {
			end = times[i+1]
		}
		if times[i] <= to && from < end {
			return true
		}
	}
	return false
}
