package play

// This file decides when a run is over. docs/reference/results.md states the rules.

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

const (
	// quietPeriod is how long no packet may have moved before a run is over.
	quietPeriod = 100 * time.Millisecond
	// stallTimeout is how long a run waits for work that delivers nothing, beyond the time that the work should take.
	stallTimeout = time.Minute
	// returnTimeout is how long after the streams have stopped a host may still come back from a dead zone, or a cut
	// may still be detected.
	returnTimeout = time.Minute
	// lingerTime is how long agents get for their last messages when no member lacks a packet.
	lingerTime = time.Second
	// trimTimeout is how long routers get to trim their retransmission caches of what all members have acknowledged.
	trimTimeout = 5 * time.Second

	// A receiver looks for the loss of a stream's tail after some intervals of silence. A run allows tailIntervals for
	// that, but no more than maxTailTime, by which every agent has forgotten the stream.
	tailIntervals = 12
	maxTailTime   = 4 * time.Minute
	// A stream with at least slowInterval between its packets may need a new route for each of them.
	slowInterval = time.Second
	// setupCrossings is how often messages and a packet may cross the network until a route stands and delivers it.
	setupCrossings = 6
)

// An ending is the time from when the streams stop until the run is over.
type ending struct {
	*Player
	began    time.Duration
	crossing time.Duration // the longest one-way delay between two hosts, without queueing

	collisions uint64 // before the streams stopped

	progress time.Duration // when a new packet was last delivered, or a host was last on its way to a cell
	moving   time.Duration // when a data packet was last in flight
	working  time.Duration // when an agent last had unfinished work

	lateReturns map[scenario.HostID]bool // for each host in a dead zone: whether it may return after returnTimeout
}

// end calls finished when the run is over.
func (p *Player) end(finished func()) {
	c := &p.config
	now := c.Clock()
	e := &ending{Player: p, began: now, crossing: c.MaxDelay() + p.State.AddedDelay(), progress: now, lateReturns: map[scenario.HostID]bool{}}
	e.collisions = p.Medium.Drops()[medium.RadioCollision]
	var check func()
	check = func() {
		now := c.Clock()
		if !e.isOver(now) {
			// A check visits every host, so the checks of a long ending are further apart.
			c.Timers.At(now+max(quietPeriod/10, (now-e.began)/50), check)
			return
		}
		e.conclude()
		p.awaitTrim(finished)
	}
	check()
}

func (e *ending) isOver(now time.Duration) bool {
	e.observe(now)
	if e.awaitsDetection() {
		e.progress = now
	}
	stalled := now - e.progress
	if now-max(e.progress, e.moving) < quietPeriod {
		return stalled >= e.stallLimit()
	}
	outstanding := e.recorder.Outstanding()
	if e.recall(outstanding) {
		return false
	}
	var wait time.Duration
	if now-e.working < quietPeriod {
		wait = lingerTime + 4*e.crossing
		if len(outstanding) > 0 { // an agent may yet give up a gap or evict a member, and release what waits behind it
			wait += 2 * e.config.RepairTimeout()
		}
	}
	for _, f := range outstanding {
		wait = max(wait, e.timeToArrive(f))
	}
	return stalled >= wait
}

func (e *ending) observe(now time.Duration) {
	e.progress = max(e.progress, e.recorder.LastDelivery(), e.lastLinkUp)
	if slices.ContainsFunc(e.hosts, func(h *host) bool { return h.gap.Running() }) {
		e.progress = now
	}
	e.moving = max(e.moving, e.recorder.LastPacket())
	if e.Medium.InFlight(medium.Data) > 0 {
		e.moving = now
	}
	if slices.ContainsFunc(e.hosts, (*host).busy) {
		e.working = now
	}
}

// awaitsDetection reports whether unicast routing will soon notice a cut, after which a repair may deliver what a member
// lacks.
func (e *ending) awaitsDetection() bool {
	return e.config.Guaranteed() && e.State.DetectsBy(e.config.Duration+returnTimeout) && len(e.recorder.Outstanding()) > 0
}

// stallLimit is how long the run waits for the next delivery while packets move or agents work.
func (e *ending) stallLimit() time.Duration {
	return stallTimeout + e.config.RepairTimeout() + setupCrossings*(e.crossing+e.Medium.LongestTransit())
}

// timeToArrive returns how long after the last progress a flow's outstanding packets may still arrive.
func (e *ending) timeToArrive(f measure.Flow) time.Duration {
	c := &e.config
	interval := min(c.Streams[f.Stream].LongestGap(), maxTailTime)
	tail := min(tailIntervals*interval, maxTailTime)
	setup := setupCrossings*e.crossing + e.formationTime()
	switch {
	case e.obstacle(f) != "":
		return 0
	case e.isRepairing(f):
		return e.stallLimit() + tail
	case c.Guaranteed() && e.recorder.IsJoining(f):
		return setup + c.RepairTimeout()
	case c.Guaranteed() && e.hosts[f.Member].agent != nil: // a later NACK or heartbeat may find the loss
		return setup + c.RepairTimeout() + tail + 2*e.Medium.LongestTransit()
	case interval >= slowInterval: // a router may be holding the packet
		return setup + c.RepairTimeout()
	}
	return setup
}

// isRepairing reports whether the agent at either end of a flow has unfinished work, or is about to resume it.
func (p *Player) isRepairing(f measure.Flow) bool {
	source, member := p.hosts[p.config.Streams[f.Stream].From], p.hosts[f.Member]
	return source.busy() || member.busy() || source.gap.Running() || member.gap.Running()
}

// recall lets the hosts that are in a dead zone follow their paths back to a cell, if packets are outstanding that a
// repair could then deliver. It reports whether any host is now on its way.
func (e *ending) recall(outstanding []measure.Flow) (recalled bool) {
	c := &e.config
	if !c.Guaranteed() {
		return false
	}
	for _, f := range outstanding {
		for _, id := range []scenario.HostID{c.Streams[f.Stream].From, f.Member} {
			if _, known := e.lateReturns[id]; known || e.hosts[id].at != scenario.Nowhere {
				continue
			}
			move, forGood := e.timeline.Return(id)
			inTime := move.Cell != scenario.Nowhere && move.At <= c.Duration+returnTimeout
			e.lateReturns[id] = !forGood && !inTime
			if inTime {
				e.hosts[id].gap = c.Timers.At(max(c.Clock(), e.origin+move.At), func() { e.applyEvent(move) })
				recalled = true
			}
		}
	}
	return recalled
}

// conclude records why the outstanding packets have not arrived, and warns if the run is ending too soon for them.
func (e *ending) conclude() {
	c := &e.config
	e.recordObstacles()
	inFlight := c.Clock()-e.moving < quietPeriod
	var unfinished []string
	for _, f := range e.recorder.Outstanding() {
		source := c.Streams[f.Stream].From
		from, to := c.Hosts[source].Name, c.Hosts[f.Member].Name
		switch {
		case e.lateReturns[source] || e.lateReturns[f.Member]:
			unfinished = append(unfinished, fmt.Sprintf("%s or %s had yet to come back from a dead zone", from, to))
		case e.obstacle(f) == "" && (inFlight || e.isRepairing(f)):
			unfinished = append(unfinished, fmt.Sprintf("%s was still waiting for %s", to, from))
		default:
			// Hidden terminals can destroy every copy of the broadcast that announces a stream's last packet.
			if e.obstacle(f) == "" && e.Medium.Drops()[medium.RadioCollision] > e.collisions {
				e.recorder.Interrupted(f, measure.Collisions)
			}
			continue
		}
		e.recorder.Interrupted(f, measure.RunEnded)
	}
	if len(unfinished) > 0 {
		e.warnings = append(e.warnings, "the run ended before all packets had arrived, and they count as lost: "+summarize(unfinished))
	} else if inFlight {
		e.warnings = append(e.warnings, "packets were still on their way when the run ended")
	}
}

// awaitTrim waits until the routers' retransmission caches are empty. Only a protocol that acknowledges packets ever
// empties them, and only of mobile sources' packets, so it does not wait otherwise. The result shows what is left.
func (p *Player) awaitTrim(finished func()) {
	c := p.config
	deadline := c.Clock() + trimTimeout
	isWired := func(s scenario.Stream) bool { return c.Hosts[s.From].Kind == scenario.Wired }
	trims := c.Acknowledged() && !slices.ContainsFunc(c.Streams, isWired)
	p.poll(quietPeriod, func() bool {
		if trims && c.Caching != nil && c.Clock() < deadline && c.Caching() {
			return false
		}
		p.ended = c.Clock() - p.origin
		p.drops = maps.Clone(p.Medium.Drops())
		finished()
		return true
	})
}
