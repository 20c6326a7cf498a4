package agent

// Under lossless handoff, a member gets a stream from its first packet if it joined before that was sent, and otherwise
// from the first packet that it receives. The routers tell it when each stream began.

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// firstSequence is the number of the first packet of a mobile source's stream. That of a wired source is 0.
	firstSequence wire.Sequence = 1
	// firstPacketWait is how long a member that has been told of a stream waits for it, before it sends a NACK.
	firstPacketWait = 200 * time.Millisecond
	// askInterval is how often a member asks when a stream began, while that holds back delivery.
	askInterval = 250 * time.Millisecond

	// secondPacketWait is how long a member waits to learn whether packet 1 is the first of its stream or the second.
	secondPacketWait = 2 * askInterval

	// A member that joined within recentJoin, and gets a packet beyond youngStream, takes it that it joined late.
	recentJoin                = time.Second
	youngStream wire.Sequence = 64
)

// streamStarts is a group's state for the starts of its streams.
type streamStarts struct {
	sentAt   time.Duration // when the host's own stream began
	accepted time.Duration // when the last Accept arrived, and with it the starts that the router knew
	asked    bool          // a Register has asked for the starts

	undecided []undecidedStream
	timer     *timers.Timer // runs while there are any
}

// An undecidedStream has packets, and waits to learn where delivery starts.
type undecidedStream struct {
	*reorderBuffer
	deadline time.Duration
}

// announceStart tells the routers that the host's stream begins now.
func (g *group) announceStart() {
	g.starts.sentAt = g.agent.now()
	if g.agent.service.Starts {
		g.register()
	}
}

// addStarts adds to a Register the start of the host's own stream, and its request for those of others. The request
// reaches back one lease further than it has to, so that each start is repeated a few times.
func (g *group) addStarts(m *wire.Register) {
	a, s := g.agent, &g.starts
	if !a.service.TellsStarts() {
		return
	}
	if a.service.Starts && g.isSource() && !g.start.waiting {
		stream := g.sendBuffer.stream
		m.Start = []wire.StreamStart{{
			Source: stream.Source, Incarnation: stream.Incarnation, First: firstSequence, Age: a.now() - s.sentAt,
			End: g.sendBuffer.quietEnd(),
		}}
	}
	if slices.ContainsFunc(s.undecided, undecidedStream.undecided) {
		m.StartsWithin = wire.AllStarts
	} else if !g.filter.Empty() {
		m.StartsWithin = max(a.now()-max(g.joinedAt, s.accepted-softstate.Lifetime), 1)
	}
	s.asked = s.asked || m.StartsWithin > 0
}

// noteAccept repeats a member's first Register if that went out before the agent knew that the network has starts.
func (g *group) noteAccept() {
	if g.agent.service.Starts && !g.starts.asked && !g.filter.Empty() {
		g.sendRegister()
	}
	g.starts.accepted = g.agent.now()
}

// awaitStart reports whether a packet of an unknown stream must wait, because the host may have missed earlier ones
// that it should get.
func (b *reorderBuffer) awaitStart(sequence wire.Sequence) bool {
	a := b.agent
	joinedLate := b.membershipAge() < recentJoin && sequence > youngStream
	if !a.service.TellsStarts() || b.started || sequence == 0 || joinedLate {
		return false
	}
	g := a.groups[b.stream.Group]
	// A start that matters was announced after the host joined, so a new member does not wait for long.
	wait, firstAsk := min(max(b.membershipAge(), askInterval), a.repairTimeout()), time.Duration(0)
	if sequence == firstSequence { // The stream has just begun, so its start is on the way.
		wait, firstAsk = min(wait, secondPacketWait), askInterval
	}
	g.starts.undecided = append(g.starts.undecided, undecidedStream{b, a.now() + wait})
	if !g.starts.timer.Running() {
		g.starts.timer = a.config.Timers.After(firstAsk, g.askForStarts)
	}
	return true
}

// undecided reports whether the buffer is waiting because of awaitStart.
func (b *reorderBuffer) undecided() bool {
	return b.state == wire.Joining && !b.acknowledged() && !b.agent.service.AdHoc && len(b.packets) > 0
}

// askForStarts repeats the Register until all streams are decided. At its deadline, a stream starts with the earliest
// packet that has arrived. That happens if the directory router is unreachable, or the source's router does not know.
func (g *group) askForStarts() {
	a, s := g.agent, &g.starts
	for _, b := range s.undecided {
		if b.undecided() && a.now() >= b.deadline {
			b.startAt(b.packets[0].sequence)
		}
	}
	s.undecided = slices.DeleteFunc(s.undecided, func(b undecidedStream) bool { return !b.undecided() })
	if len(s.undecided) > 0 {
		s.timer = a.config.Timers.After(askInterval, g.askForStarts)
		g.sendRegister()
	}
}

func (a *Agent) receiveStarts(m wire.StreamStarts) {
	for _, start := range m.Starts {
		if a.service.TellsStarts() && a.wants(start.Source, m.Group) {
			a.groups[m.Group].receiveStart(start)
		}
	}
}

// receiveStart starts a stream at its first packet, if the host had joined by then. It does not after SourceTimeout,
// because the host may have received that packet and forgotten the stream.
func (g *group) receiveStart(m wire.StreamStart) {
	a := g.agent
	stream := wire.Stream{Source: m.Source, Group: g.address, Incarnation: m.Incarnation}
	joinedBefore := m.Age <= min(a.now()-g.joinedAt, softstate.SourceTimeout)
	b := a.reorderBuffers[stream]
	if b != nil && a.service.WiredStarts {
		b.wiredSource = true
	}
	switch {
	case b == nil && joinedBefore:
		g.expectStream(stream, m)
	case b == nil || !b.undecided():
	case joinedBefore:
		b.startAt(m.First)
	default:
		b.startAt(b.packets[0].sequence)
	}
	if b := a.reorderBuffers[stream]; b != nil {
		b.receiveEnd(m)
	}
}

// expectStream starts a stream of which nothing has arrived. If that is still so after firstPacketWait, its first packet
// becomes a gap.
func (g *group) expectStream(stream wire.Stream, m wire.StreamStart) {
	a := g.agent
	b := a.reorderBuffer(stream)
	if b == nil {
		a.refused++
		return
	}
	b.wiredSource = a.service.WiredStarts
	b.joinFrom(m.First)
	a.config.Timers.After(max(firstPacketWait-m.Age, 0), func() {
		if b.state == wire.Receiving && b.end == m.First {
			b.end++
			b.advance()
		}
	})
}

// joinFrom starts a membership and its delivery without a packet.
func (b *reorderBuffer) joinFrom(first wire.Sequence) {
	b.end = first
	b.rate = rateMeter{markedAt: b.agent.now(), markedEnd: first}
	b.startAt(first)
	b.restartIdleTimer()
}
