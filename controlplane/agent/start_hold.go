package agent

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// maxStartWait is how long a new source waits for its tree, not counting time between cells. The routers give up
	// sooner, so this matters only if the access router itself does not answer.
	maxStartWait = 4 * time.Second
	// maxStartPackets limits the packets in all start holds together.
	maxStartPackets = 1 << 15
)

// A startHold keeps the first packets of a stream until the access router says that they have a path to the members.
// Later packets queue behind them until the stream has caught up.
//
// A packet is stale if the host sent it between cells, long after the first. Best effort does not deliver it, or a stream
// that starts out of range would lag for minutes.
type startHold struct {
	waiting  bool          // for the tree
	waitLeft time.Duration // what remained of maxStartWait when the timer was last stopped
	timer    *timers.Timer // ends the wait

	queue        backlog
	firstArrival time.Duration
}

// active reports whether the host's packets must pass through the hold.
func (h *startHold) active() bool { return h.waiting || h.queue.len() > 0 }

// holdStart starts the wait for a new stream's tree.
func (g *group) holdStart() {
	g.start = startHold{waiting: true, waitLeft: maxStartWait, queue: backlog{base: startSpeed}, firstArrival: g.agent.now()}
	g.resumeStart()
}

// holdPacket queues a packet, or reports an Overrun if there is no room.
func (g *group) holdPacket(packet []byte) {
	a, h := g.agent, &g.start
	if a.startPackets == maxStartPackets {
		a.report(Incident{Kind: Overrun, Flow: g.sendBuffer.stream.Flow(), Packets: 1})
		return
	}
	a.startPackets++
	stale := !a.inCell() && a.now()-h.firstArrival > maxStartWait
	h.queue.push(queuedPacket{packet: slices.Clone(packet), arrival: a.now(), stale: stale})
}

// pauseStart stops the wait or the release, because the host has left its cell.
func (g *group) pauseStart() {
	h := &g.start
	h.queue.timer.Stop()
	if h.timer.Running() {
		h.waitLeft = h.timer.Left()
		h.timer.Stop()
	}
}

// resumeStart continues the wait or the release, if the host is in a cell.
func (g *group) resumeStart() {
	a, h := g.agent, &g.start
	switch {
	case !a.inCell() || h.timer.Running() || h.queue.timer.Running():
	case h.waiting:
		h.timer = a.config.Timers.After(h.waitLeft, g.endStartWait)
	default:
		if a.service.Replays() { // Best effort catches up by dropping the stale packets.
			h.queue.noteHandoff()
		}
		g.startRelease()
	}
}

func (g *group) endStartWait() {
	if h := &g.start; h.waiting {
		h.waiting = false
		h.timer.Stop()
		if g.agent.inCell() {
			g.startRelease()
		}
		g.announceStart()
	}
}

func (g *group) startRelease() {
	g.start.queue.restart(g.agent.now())
	g.releaseDue()
}

// releaseDue passes the packets that are due to the send buffer.
func (g *group) releaseDue() {
	a, q := g.agent, &g.start.queue
	for q.ready(a.config.Timers, g.releaseDue) {
		a.startPackets--
		if q.packets.At(0).stale && !a.service.Replays() {
			q.packets.Pop()
		} else {
			g.sendBuffer.send(q.pop())
		}
	}
	if q.len() == 0 {
		g.start = startHold{} // frees the queue
	}
}
