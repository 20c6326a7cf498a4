package agent

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/tunnels"
)

// tickInterval is how often a sender trims its retransmission cache and considers sending a Progress message.
const tickInterval = 100 * time.Millisecond

// A sendBuffer is the sender's state for one stream. It numbers the packets, and queues those that cannot be
// transmitted yet. Under lossless or exactly-once delivery it also stores transmitted packets for retransmission.
type sendBuffer struct {
	group    *group
	agent    *Agent
	stream   wire.Stream
	lastUsed time.Duration // when the host last sent a packet

	lastSequence wire.Sequence // the last sequence number assigned
	queue        backlog       // packets that are numbered but not yet transmitted
	pacer        *softstate.Pacer
	wake         func() // pacer.Kick, which would otherwise be allocated for each packet
	cache        retransmissionCache
	acks         ackTable
	progress     progressState
	ticker       *timers.Timer
	idle         idleTimer
}

func (g *group) newSendBuffer(stream wire.Stream) *sendBuffer {
	b := &sendBuffer{
		group: g, agent: g.agent, stream: stream, lastUsed: g.agent.now(), queue: backlog{base: handoffSpeed},
		cache: retransmissionCache{first: 1, queued: map[repair]bool{}}, idle: idleTimer{lastActive: g.agent.now()},
	}
	b.pacer = softstate.NewPacer(g.agent.config.Timers, b.transmitNext)
	b.wake = b.pacer.Kick
	return b
}

// send adds the mobility header to a packet, and transmits or queues it. If the queue is full, the packet is dropped
// before it gets a sequence number, so that receivers see no gap.
func (b *sendBuffer) send(plain []byte) {
	a := b.agent
	b.lastUsed = a.now()
	if a.service.Replays() && b.queue.len() >= a.service.Queue {
		a.report(Incident{Kind: Overrun, Flow: b.stream.Flow(), Packets: 1})
		return
	}
	header := tunnels.Header{Incarnation: b.stream.Incarnation, Sequence: uint32(b.lastSequence + 1)}
	packet, err := tunnels.AddHeader(a.outbound[:0], plain, header)
	if err != nil {
		a.refused++
		return
	}
	a.outbound = packet
	b.lastSequence++
	switch {
	case a.service.Replays():
		b.queue.push(queuedPacket{packet: slices.Clone(packet), arrival: a.now()})
		b.pacer.Kick()
	case b.group.holding():
		b.queue.push(queuedPacket{packet: slices.Clone(packet), arrival: a.now()})
		if b.queue.len() >= maxHeldPackets {
			b.group.endHold()
		}
	case a.inCell():
		a.config.Transmit(packet)
	}
}

// resume starts to transmit the queued packets, once the host is in a cell and any hold has ended.
func (b *sendBuffer) resume() {
	if !b.agent.service.Replays() {
		for b.queue.len() > 0 {
			b.agent.config.Transmit(b.queue.pop())
		}
		return
	}
	b.ticker.Stop()
	b.queue.noteHandoff()
	b.queue.restart(b.agent.now() - handoffHeadStart)
	b.pacer.Kick()
	b.startTicker()
}

func (b *sendBuffer) mayTransmit() bool { return b.agent.inCell() && !b.group.holding() }

// transmitNext transmits one packet, and reports whether it did. Retransmissions go before new packets.
func (b *sendBuffer) transmitNext() bool {
	a := b.agent
	if !b.mayTransmit() {
		return false
	}
	if r, ok := b.cache.nextRetransmission(); ok {
		a.config.Transmit(r.HostPacket(a.config.Key, a.config.Host.IPv4))
		return true
	}
	windowFull := a.service.Acknowledged() && b.unacknowledged() >= a.service.Window
	if windowFull {
		b.queue.speed = maxSpeed // The acknowledgements now set the pace.
	}
	if windowFull || !b.queue.ready(a.config.Timers, b.wake) {
		return false
	}
	b.progress.transmitted(a.now(), a.ackInterval(), b.unacknowledged())
	sequence := b.lastSequence - wire.Sequence(b.queue.len()-1)
	packet := b.queue.pop()
	b.cache.store(sequence, packet, a.now())
	a.config.Transmit(packet)
	b.noteTransmission()
	b.trimCache()
	b.startTicker()
	return true
}

func (b *sendBuffer) startTicker() {
	if !b.ticker.Running() {
		b.tick()
	}
}

// tick does the sender's periodic work. It repeats while the host is in a cell, and the cache has packets or the router
// has yet to answer a Progress.
func (b *sendBuffer) tick() {
	a := b.agent
	pending := a.service.Acknowledged() && b.progress.pending(a.epoch)
	if !a.inCell() || b.cache.len() <= b.minCached() && !pending {
		return
	}
	b.ticker = a.config.Timers.After(tickInterval, b.tick)
	if a.service.Acknowledged() {
		b.advanceEvictionTimers()
		b.sendProgress()
	}
	b.trimCache()
}

// trimCache removes the oldest packets if they are too old or the buffer is too large. It never removes an
// unacknowledged packet. Acknowledged packets are not removed at once, because a member that is joining may need them.
func (b *sendBuffer) trimCache() {
	service := b.agent.service
	for b.cache.len() > b.unacknowledged() {
		tooLarge := b.cache.len()+b.queue.len() > service.Queue
		tooOld := b.agent.now()-b.cache.oldestTime() > b.retention() && b.cache.len() > b.minCached()
		if !tooLarge && !tooOld {
			return
		}
		b.cache.removeOldest()
	}
}

// unacknowledged returns how many transmitted packets the slowest member has not acknowledged.
func (b *sendBuffer) unacknowledged() int {
	if b.acks.present == 0 {
		return 0
	}
	return b.cache.end().Since(b.acks.slowest)
}

func (b *sendBuffer) busy() bool { return b.queue.len() > 0 || b.unacknowledged() > 0 }
