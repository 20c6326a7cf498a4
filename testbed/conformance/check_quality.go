package conformance

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// processingTime is more than the daemons take for all the messages of one handoff.
const processingTime = 2 * ms

// A qualityMeter holds what a test of quality measures during a step.
type qualityMeter struct {
	sample                          // of the packet that is sent once the step has settled
	slowest         []time.Duration // by host: the longest latency
	allowedMessages uint64          // the count that the steps so far may reach
}

// checkQuality plays the steps one by one, and checks each against Options.Quality.
func (t *trial) checkQuality(ctx context.Context) error {
	g, m := t.generated, &t.quality
	m.allowedMessages = t.sim.MessagesSent()
	positions := make([]Position, len(t.sim.Hosts))
	for id, host := range t.sim.Hosts {
		positions[id] = Position{Router: int(host.Home), Home: int(host.Home)}
	}
	var first int64
	for _, s := range g.steps {
		end := s.at + g.stepTime - time.Microsecond
		m.sample = newSample(t.firstSentAt(0, end-sampleRoundTrips*g.roundTrip-2*g.radioDelay) - 1)
		m.slowest = make([]time.Duration, len(positions))
		if err := t.sim.RunUntil(ctx, end); err != nil {
			return err
		}
		t.advance(positions, s)
		if err := t.checkStep(s, positions, first); err != nil {
			return fmt.Errorf("%w, after %s's %s at %.6f s", err, g.hosts[s.host].name, choose(s.joins, "join", "move"), s.at.Seconds())
		}
		first = m.sequence + 1
	}
	return nil
}

// advance updates the hosts' positions for a step.
func (t *trial) advance(positions []Position, s step) {
	for id := range positions {
		p := &positions[id]
		p.Moved = id == s.host && !s.joins
		p.Previous, p.Router = p.Router, t.generated.cells[s.cells[id]].router
		p.Farthest = max(p.Farthest, t.distance(p.Home, p.Router))
	}
}

func (t *trial) distance(a, b int) int { return t.sim.Paths[a][b].Hops }

// describe returns a step as a member sees it.
func (t *trial) describe(s step, source, member Position) Step {
	d := Step{
		Source: source, Member: member, Duration: t.generated.stepTime + t.generated.notice, Settings: t.settings(), Routers: t.generated.routers,
		Directory: int(t.sim.Directories[0][0]), Distance: t.distance, LinkDelay: t.generated.linkDelay,
	}
	for _, isMember := range s.isMember {
		d.Members += choose(isMember, 1, 0)
	}
	for _, paths := range t.sim.Paths {
		d.Diameter = max(d.Diameter, slices.MaxFunc(paths, func(a, b topology.Path) int { return a.Hops - b.Hops }).Hops)
	}
	return d
}

// checkStep checks a step that has settled. Its packets run from first to the sample.
func (t *trial) checkStep(s step, positions []Position, first int64) error {
	allowedLinks := 0
	for id, member := range positions {
		if !s.isMember[id] {
			continue
		}
		host, d := scenario.HostID(id), t.describe(s, positions[0], member)
		if err := t.checkPath(host, scenario.CellID(s.cells[id]), d); err != nil {
			return err
		}
		if !s.joins || id != s.host {
			if err := t.checkOutage(host, d, first, s.at); err != nil {
				return err
			}
		}
		if err := t.checkLatency(host, d); err != nil {
			return err
		}
		if t.Quality.Hops != nil {
			allowedLinks += t.Quality.Hops(d)
		}
	}
	if err := t.checkCells(s); err != nil {
		return err
	}
	if links := t.quality.links; t.Quality.Hops != nil && t.Copies != Flooded && links > allowedLinks {
		return fmt.Errorf("%w: %s, crosses %d links, and the members' paths need %d at most", errWaste, t.sampleName(), links, allowedLinks)
	}
	return t.checkSignalling(t.describe(s, positions[0], positions[max(s.host, 1)]))
}

// checkOutage checks the packets that a member has lost during a step.
func (t *trial) checkOutage(host scenario.HostID, d Step, first int64, began time.Duration) error {
	var lost []int64
	for n := first; n <= t.quality.sequence; n++ {
		if !t.received[host][0].has(n) {
			lost = append(lost, n)
		}
	}
	if len(lost) == 0 {
		return nil
	}
	g, name := t.generated, t.sim.Hosts[host].Name
	start, last := min(lost[0], t.firstSentAt(0, began+g.overlap)), lost[len(lost)-1]
	switch {
	case t.Delivery != BestEffort:
		return fmt.Errorf("%w: %s has not received %s", errGuarantee, name, t.packetName(0, lost[0]))
	case !d.Member.Moved && !d.Source.Moved:
		return fmt.Errorf("%w: %s has not moved, but lost %s", errOutage, name, t.packetName(0, lost[0]))
	case t.Quality.Loss == nil:
		return nil
	case last-start >= int64(len(lost)) && !t.Quality.Intermittent && !t.Anticipate:
		return fmt.Errorf("%w: %s lost the packets %v, which are not one outage from the move on", errOutage, name, lost)
	}
	outage := g.gap + 2*g.radioDelay + processingTime + time.Duration(t.Quality.Loss(d))*g.linkDelay
	if allowed := int(math.Ceil(outage.Seconds() * t.sim.Streams[0].Rate)); int(last-start) >= allowed {
		return fmt.Errorf("%w: %s lost the packets %d to %d, and may lose %d", errOutage, name, lost[0], last, allowed)
	}
	return nil
}

func (t *trial) checkLatency(host scenario.HostID, d Step) error {
	if t.Quality.Latency == nil {
		return nil
	}
	g := t.generated
	allowed := g.gap + 4*g.radioDelay + processingTime + time.Duration(t.Quality.Latency(d))*g.linkDelay
	if took := t.quality.slowest[host]; took > allowed {
		return fmt.Errorf("%w: it took %v to reach %s, and may take %v", errLatency, took, t.sim.Hosts[host].Name, allowed)
	}
	return nil
}

func (t *trial) checkSignalling(d Step) error {
	if t.Quality.Messages == nil {
		return nil
	}
	t.quality.allowedMessages += uint64(t.Quality.Messages(d) * choose(t.Anticipate, 2, 1))
	if sent := t.sim.MessagesSent(); sent > t.quality.allowedMessages {
		return fmt.Errorf("%w: %d messages have crossed links, and %d may have", errSignalling, sent, t.quality.allowedMessages)
	}
	return nil
}
