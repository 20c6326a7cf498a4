package history

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/mobility"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// An adHocModel repeats the moves and faults of an ad hoc network, to find the connectivity at any time. No model of the
// routers is needed, because every transmission passes through the medium and so is in the log.
type adHocModel struct {
	*mobility.Field
	events []scenario.Event // those that have not been applied yet
	origin time.Duration
}

func (b *builder) newAdHocModel() *adHocModel { return &adHocModel{b.Field(), b.Events, b.log.Origin} }

// runTo advances the model to a time on the log's clock.
func (m *adHocModel) runTo(at time.Duration) {
	for len(m.events) > 0 && m.origin+m.events[0].At <= at {
		e := m.events[0]
		m.events = m.events[1:]
		switch e.Action {
		case scenario.Jump:
			m.Put(int(e.Host), e.Position)
		case scenario.Crash, scenario.Restart:
			m.SetOff(int(e.Router), e.Action == scenario.Crash)
		}
	}
	m.Advance(at - m.origin)
}

// addNodeTracks records the track of each node, and places the node's cell at the start of the track.
func (b *builder) addNodeTracks() {
	b.history.Range = b.Radio.Range
	m := b.newAdHocModel()
	for step := range trackSteps + 1 {
		m.runTo(m.origin + time.Duration(float64(b.Duration)*float64(step)/trackSteps))
		for node := range b.history.Hosts {
			host := &b.history.Hosts[node]
			host.Track = append(host.Track[:step], pointOf(m.Place(node))) // this replaces any track from addPlaces
			b.history.Cells[node].At = host.Track[0]
		}
	}
}

// addRelays records when each node transmitted each stream, which the report draws in place of a tree.
func (b *builder) addRelays() {
	const maxSamples = 1000 // packets of each stream
	for id, packets := range b.log.Packets {
		relays := make([]Intervals, len(b.Hosts))
		for n := 0; n < len(packets); n += 1 + len(packets)/maxSamples {
			transmitters := b.log.Relays[measure.PacketID{Stream: id, Sequence: int64(n)}]
			for node := range relays {
				if slices.Contains(transmitters, topology.Router(node)) != relays[node].isOpen() {
					relays[node] = append(relays[node], scheduledAt(b.Streams[id], int64(n)))
				}
			}
		}
		b.history.Streams[id].Relays = relays
	}
}

// attributeAdHoc returns the cause of a loss in an ad hoc network. It must be called for packets in order of time.
func (a *attributor) attributeAdHoc(m *adHocModel, g *gap, p *modelPacket) Verdict {
	m.runTo(p.start)
	host, source := int(g.Host), int(a.Streams[p.Stream].From)
	due := p.start + a.tolerance + time.Duration(max(1, m.Hops(source, host)))*a.Radio.Delay
	for _, node := range []int{source, host} {
		if wasDown(a.faults.routers[node], p.start, due) {
			return Verdict{RouterDown, a.Hosts[node].Name}
		}
	}
	if m.Hops(host, source) < 0 {
		return Verdict{NoPath, a.Hosts[host].Name}
	}
	if a.leftGroup(g, p, due) {
		return Verdict{LeftGroup, a.Hosts[host].Name}
	}

	if a.Radio.HalfDuplex {
		if v, ok := a.dropBeforeSilentRelays(m, host, p); ok {
			return v
		}
	}

	relays := a.log.Relays[p.PacketID]
	nearest := source // of the nodes that transmitted the packet, the nearest to the host
	for _, relay := range relays {
		if hops := m.Hops(host, int(relay)); hops >= 0 && hops < m.Hops(host, nearest) {
			nearest = int(relay)
		}
	}
	// A drop explains the loss if it was at that node's transmitter, at the host's receiver, or at the receiver of a node
	// that should have continued the path: one that is no further away, and relayed the packet before the gap but not this.
	formerRelays := a.log.Relays[measure.PacketID{Stream: p.Stream, Sequence: g.first - 1}]
	for _, drop := range a.log.Drops[p.PacketID] {
		side, node := drop.Channel.Kind, topology.Router(drop.Channel.ID)
		onPath := int(node) == host ||
			slices.Contains(formerRelays, node) && m.Hops(host, int(node)) <= m.Hops(host, nearest) && !slices.Contains(relays, node)
		if side == measure.AdHocReceiver && onPath || side == measure.AdHocTransmitter && int(node) == nearest {
			return Verdict{Cause(drop.Reason), drop.Channel.Name(a.Scenario)}
		}
	}
	return Verdict{OffTree, a.Hosts[nearest].Name}
}

// dropBeforeSilentRelays finds a receiver that dropped a packet, searching outwards from a host through the nodes that
// should have relayed it and did not. Hidden terminals can keep every packet from such a node, so only its routes tell.
func (a *attributor) dropBeforeSilentRelays(m *adHocModel, host int, p *modelPacket) (Verdict, bool) {
	relays := a.log.Relays[p.PacketID]
	silent := []int{host}
	for i := 0; i < len(silent); i++ {
		if v, ok := a.mediumDropOn([]crossing{{Channel: measure.Channel{Kind: measure.AdHocReceiver, ID: silent[i]}}}, p); ok {
			return v, true
		}
		for _, node := range m.Neighbours(silent[i]) {
			r := topology.Router(node)
			if !slices.Contains(silent, node) && !slices.Contains(relays, r) && a.log.Routes.Relays(r, a.Streams[p.Stream], p.start) {
				silent = append(silent, node)
			}
		}
	}
	return Verdict{}, false
}
