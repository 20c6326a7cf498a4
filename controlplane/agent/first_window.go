package agent

// After a handoff, each of a host's streams asks for a first window of what it has missed. Nothing is known of the path
// then, except that it should carry the streams. So they take turns at the floor's rate, until an answer shows more room.

import (
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
)

// resumeStreams starts the repair of every stream in a new cell. All have had their turn in half of the repair timeout.
func (a *Agent) resumeStreams() {
	buffers := a.sortedReorderBuffers()
	gap := a.now()
	for _, b := range buffers {
		gap = min(gap, a.now()-b.idle.lastActive)
	}
	a.fastestPacketTime = 0
	var turn time.Duration
	for i, b := range buffers {
		b.enterCell(min(turn, a.repairTimeout()/2*time.Duration(i)/time.Duration(len(buffers))))
		if c := &b.congestion; c.live.rate > 0 {
			expected := min(float64(c.firstWindow()), c.live.rate*gap.Seconds()) // A slow stream may have missed nothing.
			turn += time.Duration(expected * float64(timeFor(1, floorShare*c.live.hostRate)))
		}
	}
}

// enterCell resumes the stream after a handoff. The host cannot know how many packets it missed between the cells, so
// after the given time it asks for everything that follows the last one that it has.
func (b *reorderBuffer) enterCell(wait time.Duration) {
	if b.state != wire.Receiving {
		b.retry.attempts = 0
		b.sendPending()
		return
	}
	if b.acknowledged() {
		b.sendAck()
	}
	b.restartRepair()
	b.congestion.nextNACK = b.agent.now() + wait
	b.requests.handedOff, b.requests.tailUnasked = true, true
	b.sendPending()
	b.restartIdleTimer()
}

// hastenFirstWindows takes the time of one packet at the bottleneck, and brings the streams that still wait forward to
// floorShare of that rate. It walks through them only when the time has halved.
func (a *Agent) hastenFirstWindows(packetTime time.Duration) {
	if a.fastestPacketTime > 0 && packetTime > a.fastestPacketTime/2 {
		return
	}
	a.fastestPacketTime = packetTime
	turn := a.now()
	for _, b := range a.sortedReorderBuffers() {
		if c := &b.congestion; c.rate == 0 && c.nextNACK > a.now() {
			turn += timeFor(c.firstWindow(), floorShare/packetTime.Seconds())
			if turn < c.nextNACK {
				c.nextNACK = turn
				b.sendPending()
			}
		}
	}
}
