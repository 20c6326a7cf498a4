package history

import (
	"cmp"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// An attributor finds the cause of the loss of one packet at one host.
type attributor struct {
	*builder
	tolerance    time.Duration              // how far the model's times may differ from the run's
	links        map[[2]topology.Router]int // the index of the link between each pair of neighbours
	crossing     time.Duration              // the longest one-way delay, without queueing
	slowestRadio topology.Quality
	routers      map[string]topology.Router
	hosts        map[string]scenario.HostID
	leaves       map[scenario.HostID][]scenario.Event
	writes       func() map[topology.Router][]measure.Change
}

func newAttributor(b *builder) *attributor {
	a := &attributor{
		builder: b, slowestRadio: b.Radio.Slowest(), tolerance: time.Millisecond, writes: sync.OnceValue(b.routeWrites),
		crossing: b.MaxDelay() + b.faults.addedDelay, routers: map[string]topology.Router{}, hosts: map[string]scenario.HostID{},
		links: map[[2]topology.Router]int{}, leaves: map[scenario.HostID][]scenario.Event{},
	}
	for r, name := range b.Graph.Routers {
		a.routers[name] = topology.Router(r)
	}
	for id, host := range b.Hosts {
		a.hosts[host.Name] = scenario.HostID(id)
	}
	for _, e := range b.Events {
		if e.Action == scenario.Leave {
			a.leaves[e.Host] = append(a.leaves[e.Host], e)
		}
	}
	if late := b.result.Testbed.Lateness; late != nil {
		a.tolerance += time.Duration(late.Max) * time.Microsecond
	}
	var jitter time.Duration
	for i, link := range b.Graph.Links {
		a.links[topology.Pair(link.Ends[0], link.Ends[1])] = i
		jitter = max(jitter, link.Jitter, link.From(link.Ends[1]).Jitter)
		for _, changed := range b.faults.changes[i] {
			jitter = max(jitter, changed.Jitter, changed.From(link.Ends[1]).Jitter)
		}
	}
	a.tolerance += 2 * (jitter + a.slowestRadio.Jitter)
	return a
}

// attribute returns the cause of a loss in a network with routers and cells. It distinguishes four cases:
//
//   - the packet never left its source;
//   - the model delivers it, so something other than the routes lost it;
//   - the model transmits it in one of the host's cells, but not while the host is there;
//   - no route led to the host.
func (a *attributor) attribute(g *gap, p *modelPacket) Verdict {
	if p.from == scenario.Nowhere {
		return a.lostAtSource(g, p)
	}
	if v, ok := a.mediumDropOn([]crossing{{Channel: measure.Channel{Kind: measure.Uplink, ID: int(p.from)}}}, p); ok {
		return v // it reached no router, whatever their routes were
	}
	if !p.modelled {
		v, _ := a.absenceNear(g.Host, a.earliestArrival(g.Host, p))
		return cmp.Or(v, Verdict{Cause: Unexplained})
	}
	if t, ok := a.modelDelivery(g.Host, p); ok {
		return a.lostDespiteRoutes(g, p, t)
	}
	transmissions := a.transmissionsNear(g.Host, p)
	if len(transmissions) == 0 {
		return a.lostWithoutRoute(g, p, a.earliestArrival(g.Host, p))
	}
	if first := transmissions[0]; a.cellAt(g.Host, first.at) == scenario.Nowhere {
		return a.absenceAt(g.Host, first.at)
	}
	for _, t := range transmissions {
		if !t.hostHadLeft {
			return Verdict{CellAhead, a.Cells[t.cell].Name}
		}
	}
	return a.lostWithoutRoute(g, p, transmissions[len(transmissions)-1].at)
}

// A transmission is the model's transmission of a packet in a cell that a host was in at about that time, or on a wired
// host's LAN.
type transmission struct {
	cell        scenario.CellID
	arrival     int           // the index of the packet's arrival at the cell's router
	at          time.Duration // when the hosts in the cell received it
	hostHadLeft bool          // the host had already left the cell, as opposed to being there or coming later
}

// transmissionsNear returns the packet's transmissions in the cells that the host visited while it was in flight, in
// the order of the visits.
func (a *attributor) transmissionsNear(host scenario.HostID, p *modelPacket) (all []transmission) {
	if len(p.arrivals) == 0 {
		return nil
	}
	if a.Hosts[host].Kind == scenario.Wired {
		if i := slices.IndexFunc(p.arrivals, func(hop measure.Arrival) bool { return slices.Contains(hop.LANs, host) }); i >= 0 {
			all = append(all, transmission{cell: a.Hosts[host].Start, arrival: i, at: p.arrivals[i].At})
		}
		return all
	}
	first := a.cellsLostBy(host, p.start)
	if a.cellAt(host, p.start) == scenario.Nowhere { // include the cell that it has just left
		first = max(0, first-1)
	}
	last := a.handoffsBy(host, p.arrivals[len(p.arrivals)-1].At+a.slowestRadio.Delay)
	for n := first; n <= last; n++ {
		cell := a.cellAfter(host, n)
		if i, ok := p.byCell[cell]; ok {
			at := p.arrivals[i].At + a.radioAt(cell, p.arrivals[i].At).Down.Delay
			all = append(all, transmission{cell: cell, arrival: i, at: at, hostHadLeft: a.cellsLostBy(host, at) > n})
		}
	}
	return all
}

// modelDelivery returns the transmission by which the host receives the packet in the model, if it does. During an
// overlap it prefers the new cell.
func (a *attributor) modelDelivery(host scenario.HostID, p *modelPacket) (transmission, bool) {
	all := a.transmissionsNear(host, p)
	for _, t := range all {
		if a.cellAt(host, t.at) == t.cell {
			return t, true
		}
	}
	for _, t := range all {
		if n := a.cellsLostBy(host, t.at); n < a.handoffsBy(host, t.at) && a.cellAfter(host, n) == t.cell {
			return t, true
		}
	}
	return transmission{}, false
}

// A reversePath lists a packet's arrivals from the receiver's router back to the source's.
type reversePath []measure.Arrival

// pathTo returns the path by which the model delivers the packet to the host, or nil if it does not.
func (a *attributor) pathTo(host scenario.HostID, p *modelPacket) reversePath {
	if t, ok := a.modelDelivery(host, p); ok {
		return p.pathOf(p.arrivals[t.arrival])
	}
	return nil
}

// pathOf returns the path that led to one of the packet's arrivals.
func (p *modelPacket) pathOf(arrival measure.Arrival) reversePath {
	path := reversePath{arrival}
	for i := arrival.Previous; i >= 0; i = p.arrivals[i].Previous {
		path = append(path, p.arrivals[i])
	}
	return path
}

// lostAtSource attributes the loss of a packet that its source never transmitted in a cell.
func (a *attributor) lostAtSource(g *gap, p *modelPacket) Verdict {
	source := a.Streams[p.Stream].From
	if a.result.Totals.Overruns > 0 {
		return Verdict{Overrun, a.Hosts[source].Name}
	}
	if v, ok := a.absenceNear(source, p.start); ok {
		return v
	}
	// A lab may have dropped the packet before the agent, and the log recognises only the first of its fragments.
	const unfragmented = 1452
	reachedAgent := a.Hosts[source].Kind == scenario.Light || a.result.Testbed.Dropped == 0 && a.Streams[p.Stream].SizeOf(p.Sequence) <= unfragmented
	if reachedAgent && g.CauseOf(p.Sequence) == measure.Unexplained { // under a guarantee, the result may say more
		return Verdict{HeldAtSource, a.Hosts[source].Name}
	}
	return Verdict{Unexplained, a.Hosts[source].Name}
}

// absenceAt attributes a loss to a dead zone or to the radio gap, for a host that is in no cell at the given time.
func (a *attributor) absenceAt(host scenario.HostID, at time.Duration) Verdict {
	name := a.Hosts[host].Name
	n := a.handoffsBy(host, at)
	if n == 0 {
		return Verdict{DeadZone, name + ", before its first cell"}
	}
	absence := a.log.Absences[host][n-1]
	place := fmt.Sprintf("%s, from %s to %s", name, a.CellName(a.cellAfter(host, n-1)), a.CellName(absence.Cell))

	// Only a host that moves through space can enter a dead zone. The end of its stay there is an ordinary radio gap.
	longerThanGap := absence.Until-absence.From > absence.Gap+a.tolerance
	interrupted := absence.Cell != scenario.Nowhere && absence.Until == measure.Forever
	if a.Hosts[host].Motion != nil && longerThanGap && !interrupted && at < absence.Until-absence.Gap {
		return Verdict{DeadZone, place}
	}
	return Verdict{RadioGap, place}
}

// absenceNear is like absenceAt, for any absence within the tolerance of the given time. It returns false for none.
func (a *attributor) absenceNear(host scenario.HostID, at time.Duration) (Verdict, bool) {
	if a.cellAt(host, at) == scenario.Nowhere {
		return a.absenceAt(host, at), true
	}
	if n := a.cellsLostBy(host, at+a.tolerance); n > 0 {
		if last := a.log.Absences[host][n-1]; max(last.Until, last.OldCellLost) > at-a.tolerance {
			return a.absenceAt(host, last.From), true
		}
	}
	return Verdict{}, false
}

// lostDespiteRoutes attributes the loss of a packet that the forwarding tables would have delivered. A queue is the
// cause if the packet would have arrived without it, and something happened while the packet waited there.
func (a *attributor) lostDespiteRoutes(g *gap, p *modelPacket, t transmission) Verdict {
	path := a.pathTo(g.Host, p)
	crossings := a.crossings(path, g.Host, p, t.cell)
	if v, ok := a.mediumDropOn(crossings, p); ok {
		return v
	}
	held := a.holdupOn(crossings)
	margin := held.Delay() + held.Delay()/10 // the queues are only sampled
	_, overtaken := a.overtaken(g, p, path, t.at, margin)
	tooLate := held.Delay() > 0 && (overtaken || a.rerouted(path, p, margin+a.tolerance))
	if tooLate && held.Queueing > a.tolerance { // what happened at the time of the model's delivery is then irrelevant
		return held.verdict(a.Scenario)
	}
	if v, ok := a.overtaken(g, p, path, t.at, held.Transmission); ok {
		return v
	}
	if tooLate {
		return held.verdict(a.Scenario)
	}
	return Verdict{Cause: Unexplained}
}

// overtaken finds a fault, a leave or a move that comes before a packet's arrival, if it arrives some time after it
// is due.
func (a *attributor) overtaken(g *gap, p *modelPacket, path reversePath, due, late time.Duration) (Verdict, bool) {
	until := due + late + a.tolerance
	if v, ok := a.faultOn(path, p.start, until); ok {
		return v, true
	}
	if a.leftGroup(g, p, until) {
		return Verdict{LeftGroup, a.Hosts[g.Host].Name}, true
	}
	if n := a.cellsLostBy(g.Host, due); n < a.cellsLostBy(g.Host, due+late) {
		return a.absenceAt(g.Host, a.log.Absences[g.Host][n].From), true
	}
	if v, ok := a.absenceNear(g.Host, due); ok {
		return v, true
	}
	return a.absenceNear(g.Host, due+late)
}

// leftGroup reports whether the host left the group between the sending of the packet and the given time.
func (a *attributor) leftGroup(g *gap, p *modelPacket, until time.Duration) bool {
	sent := a.log.Packets[p.Stream][p.Sequence].Sent
	return slices.ContainsFunc(a.leaves[g.Host], func(e scenario.Event) bool {
		at := a.log.Origin + e.At
		return e.Group == a.Streams[p.Stream].Group && sent-a.tolerance <= at && at <= until
	})
}

// faultOn finds the router or link of a path, nearest to the source, that was down at any moment between two times.
func (a *attributor) faultOn(path reversePath, from, to time.Duration) (Verdict, bool) {
	for i, hop := range slices.Backward(path) {
		name := a.Graph.Routers[hop.Router]
		if wasDown(a.faults.routers[hop.Router], from, to) {
			return Verdict{RouterDown, name}, true
		}
		if i > 0 && wasDown(a.faults.links[a.links[topology.Pair(hop.Router, path[i-1].Router)]], from, to) {
			return Verdict{LinkDown, name + " to " + a.Graph.Routers[path[i-1].Router]}, true
		}
	}
	return Verdict{}, false
}
