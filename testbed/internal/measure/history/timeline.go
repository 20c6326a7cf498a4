package history

import (
	"sort"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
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

// faultTimes lists, for each link and each router, the times at which it goes down and comes up, alternately.
type faultTimes struct{ links, routers [][]time.Duration }

func faultTimesOf(p *addressing.Plan, origin time.Duration) faultTimes {
	f := faultTimes{make([][]time.Duration, len(p.Graph.Links)), make([][]time.Duration, len(p.Graph.Routers))}
	for _, e := range p.Events {
		switch e.Action {
		case scenario.Cut, scenario.Heal:
			f.links[e.Link] = append(f.links[e.Link], origin+e.At)
		case scenario.Crash, scenario.Restart:
			f.routers[e.Router] = append(f.routers[e.Router], origin+e.At)
		}
	}
	return f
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
