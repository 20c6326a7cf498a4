package history

import (
	"cmp"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A Loss is a series of consecutive packets that one receiver lost, for the same cause and at the same place.
type Loss struct {
	First   int64   `json:"first_packet"` // the sequence number of the first packet
	Packets int64   `json:"packets"`      // the number of packets
	From    float64 `json:"from_s"`       // when the first was due to be sent, in seconds from time 0
	Until   float64 `json:"until_s"`      // when the packet after the last was due, or the stream fell idle
	Verdict
}

// A gap is a range of sequence numbers that a receiver lost. Its packets may have been lost for different causes.
type gap struct {
	*measure.Reception
	receiver   int // an index into History.Receivers
	first, end int64
	// These are the paths of the last packet before the gap and of the first after it, if the model delivers them.
	pathBefore, pathAfter reversePath
	losses                []Loss
}

// addLosses attributes every lost packet to a cause. It makes two passes through the model of the routers. The first
// sends the packets on either side of each gap, to learn the paths that worked. The second sends the lost packets.
func (a *attributor) addLosses() {
	gaps, adjacent, lost := a.findGaps()
	resend(a.builder, adjacent, func(g *gap, p *modelPacket) {
		if p.Sequence == g.end {
			g.pathAfter = a.pathTo(g.Host, p)
		} else {
			g.pathBefore = a.pathTo(g.Host, p)
		}
	})
	attribute := a.attribute
	if a.AdHoc != nil {
		network := a.newAdHocModel()
		attribute = func(g *gap, p *modelPacket) Verdict { return a.attributeAdHoc(network, g, p) }
	}
	resend(a.builder, lost, func(g *gap, p *modelPacket) {
		verdict := attribute(g, p)
		if verdict.Cause == Unexplained { // it may have been lost in an agent, such as behind a gap when the run ended
			verdict.Cause = Cause(g.CauseOf(p.Sequence))
		}
		g.add(Loss{First: p.Sequence, Packets: 1, Verdict: verdict})
	})
	for _, g := range gaps {
		a.finish(g)
		r := &a.history.Receivers[g.receiver]
		r.Losses = append(r.Losses, g.losses...)
	}
}

// findGaps returns the gaps of all receivers. It also indexes them by the packets next to them, and by those in them.
func (b *builder) findGaps() (gaps []*gap, adjacent, lost map[measure.PacketID][]*gap) {
	adjacent = map[measure.PacketID][]*gap{}
	lost = map[measure.PacketID][]*gap{}
	for receiver, reception := range b.log.Receptions {
		lastSent := int64(len(b.log.Packets[reception.Stream])) - 1
		for _, packets := range reception.Lost {
			g := &gap{Reception: reception, receiver: receiver, first: packets[0], end: packets[1]}
			gaps = append(gaps, g)
			for n := max(0, g.first-1); n <= min(g.end, lastSent); n++ {
				id := measure.PacketID{Stream: reception.Stream, Sequence: n}
				if n < g.first || n == g.end {
					adjacent[id] = append(adjacent[id], g)
				} else {
					lost[id] = append(lost[id], g)
				}
			}
		}
	}
	return gaps, adjacent, lost
}

// add appends a loss, or extends the last one if the new one continues it with the same verdict.
func (g *gap) add(loss Loss) {
	if n := len(g.losses); n > 0 {
		if last := &g.losses[n-1]; last.Verdict == loss.Verdict && last.First+last.Packets == loss.First {
			last.Packets += loss.Packets
			return
		}
	}
	g.losses = append(g.losses, loss)
}

// merge combines consecutive losses that have the same verdict.
func (g *gap) merge() {
	parts := g.losses
	g.losses = nil
	for _, part := range parts {
		g.add(part)
	}
}

// finish sorts and merges a gap's losses, and sets their times. The model's times are not exactly the run's, so an
// unexplained loss that is no longer than the tolerance takes the verdict of its neighbour.
func (a *attributor) finish(g *gap) {
	stream := a.Streams[g.Stream]
	slices.SortFunc(g.losses, func(x, y Loss) int { return cmp.Compare(x.First, y.First) })
	g.merge()
	for i, loss := range g.losses {
		brief := stream.SendTime(loss.First+loss.Packets-1)-stream.SendTime(loss.First) <= a.tolerance
		if loss.Cause == Unexplained && brief && len(g.losses) > 1 {
			neighbour := i - 1
			if i == 0 {
				neighbour = 1
			}
			g.losses[i].Verdict = g.losses[neighbour].Verdict
		}
	}
	g.merge()
	for i := range g.losses {
		loss := &g.losses[i]
		loss.From = scheduledAt(stream, loss.First)
		loss.Until = toSeconds(stream.SlotEnd(loss.First + loss.Packets - 1))
		if loss.Cause == Unexplained && a.result.Testbed.Dropped > 0 {
			loss.Cause = TestbedOverload
		}
	}
}

// A modelPacket is a packet of the run, with the path that it takes through the model.
type modelPacket struct {
	measure.PacketID
	start    time.Duration     // when it was transmitted on the radio, or else when the application sent it
	from     scenario.CellID   // the source's cell, or Nowhere if the packet never left its source
	arrivals []measure.Arrival // empty if there is no model, or if the source's router was down
	modelled bool              // the run has a model

	// These map to indexes into arrivals.
	byCell map[scenario.CellID]int // the first arrival that transmitted the packet in each cell
	byHop  map[hopKey]int          // built on demand by lastArrivalOn
}

func (b *builder) newModelPacket(id measure.PacketID) *modelPacket {
	source := b.Streams[id.Stream].From
	times := b.log.Packets[id.Stream][id.Sequence]
	p := &modelPacket{PacketID: id, start: cmp.Or(times.Transmitted, times.Sent), from: scenario.Nowhere}
	if times.Transmitted != 0 || b.Hosts[source].Kind == scenario.Wired {
		p.from = b.cellAt(source, p.start)
	}
	return p
}

func (p *modelPacket) setArrivals(arrivals []measure.Arrival) {
	p.arrivals = arrivals
	p.byCell = map[scenario.CellID]int{}
	for i, arrival := range slices.Backward(arrivals) {
		for _, cell := range arrival.Cells {
			p.byCell[cell] = i
		}
	}
}

// resend sends packets through a new model, each at the time at which it was sent in the run. When a packet's path is
// complete, it calls visit for each of the packet's items.
func resend[T any](b *builder, itemsOf map[measure.PacketID][]T, visit func(T, *modelPacket)) {
	if len(itemsOf) == 0 {
		return
	}
	var packets []*modelPacket
	for id := range itemsOf {
		packets = append(packets, b.newModelPacket(id))
	}
	// The model's clock cannot go back, and a wired source's packet overtakes those that are still on the radio.
	slices.SortFunc(packets, func(x, y *modelPacket) int {
		return cmp.Or(cmp.Compare(b.atFirstRouter(x), b.atFirstRouter(y)), cmp.Compare(x.Stream, y.Stream), cmp.Compare(x.Sequence, y.Sequence))
	})
	model, modelled := b.newPathModel()
	for _, p := range packets {
		done := func(trace *measure.Trace) {
			p.setArrivals(trace.Arrivals)
			for _, item := range itemsOf[p.PacketID] {
				visit(item, p)
			}
			p.arrivals, p.byCell, p.byHop = nil, nil, nil // keeping every lost packet's path would take too much memory
		}
		p.modelled = modelled
		if stream := b.Streams[p.Stream]; modelled {
			model.runTo(b.atFirstRouter(p) + time.Microsecond)
			model.Follow(stream, p.Sequence, p.from, done)
		} else {
			done(&measure.Trace{})
		}
	}
	if modelled {
		model.runTo(packets[len(packets)-1].start + time.Hour) // far longer than any copy is in flight
	}
}

// atFirstRouter returns when a packet reaches its source's router, without queueing.
func (b *builder) atFirstRouter(p *modelPacket) time.Duration {
	if b.Hosts[b.Streams[p.Stream].From].Kind == scenario.Wired {
		return p.start
	}
	return p.start + b.radioAt(p.from, p.start).Up.Delay
}
