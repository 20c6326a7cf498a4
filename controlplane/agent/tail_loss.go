package agent

// A receiver detects a loss when a later packet arrives, so it cannot detect the loss of a stream's last packets.
// When a stream goes idle, its source therefore announces where it has paused, and the routers pass that on. A receiver
// that hears no announcement sends a few NACKs for whatever follows its last packet. These probes ask only how far the
// stream has got, because the next packet may just be late, and a copy of it would add to the queue that delays it.

import (
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// minIdleTime is the shortest pause in a stream that triggers an announcement or a NACK for its tail.
	minIdleTime = 100 * time.Millisecond
	// maxTailNACKs is how many such NACKs are sent during one pause.
	maxTailNACKs = 3
	// smoothing is the number of intervals over which a stream's packet interval is averaged.
	smoothing = 8
)

// An idleTimer detects that a stream has paused or ended.
type idleTimer struct {
	timer      *timers.Timer
	lastActive time.Duration // the time of the last packet or, at a receiver, of the last Notify or handoff
	interval   time.Duration // the smoothed interval between packets
	packets    int           // those seen so far, up to smoothing
}

// notePacket updates the interval. It is the plain mean at first, because an average that rose from zero would take a
// slow stream's first intervals for pauses.
func (t *idleTimer) notePacket(now time.Duration) {
	if t.packets > 0 {
		t.interval += (now - t.lastActive - t.interval) / time.Duration(t.packets)
	}
	if t.packets < smoothing {
		t.packets++
		t.timer.Stop() // It may have to be brought forward.
	}
	t.lastActive = now
}

// idleTime is the silence that counts as a pause.
func (t *idleTimer) idleTime() time.Duration { return max(minIdleTime, 3*t.interval) }

// quietTime is the least silence that precedes the announcement of a pause.
func (t *idleTimer) quietTime() time.Duration { return min(t.idleTime(), wire.QuietTime) }

// noteTransmission runs for every packet, so it leaves a running timer to fire early.
func (b *sendBuffer) noteTransmission() {
	b.idle.notePacket(b.agent.now())
	if b.agent.service.Starts && !b.idle.timer.Running() {
		b.announcePause()
	}
}

// announcePause registers the stream's end once it has paused.
func (b *sendBuffer) announcePause() {
	t := &b.idle
	if due := t.lastActive + t.idleTime(); b.agent.now() < due {
		t.timer = b.agent.config.Timers.At(due, b.announcePause)
	} else if b.group.sendBuffer == b && b.queue.len() == 0 && b.mayTransmit() {
		b.group.register()
	}
}

// quietEnd returns the End of the stream's wire.StreamStart. A slow stream's is carried by each refresh of the Register.
func (b *sendBuffer) quietEnd() wire.Sequence {
	if b.cache.len() == 0 || b.queue.len() > 0 || b.agent.now()-b.idle.lastActive < b.idle.quietTime() {
		return 0
	}
	return b.cache.end()
}

// A tailTimer times a receiver's NACKs for the tail of a stream.
type tailTimer struct {
	idleTimer
	tailNACKs int           // the NACKs for the tail since lastActive
	backedOff bool          // the timer is set for the SourceTimeout, because the tail is known
	announces bool          // the source announces its pauses at once
	pausedAt  wire.Sequence // the End of the latest announcement

	lastInOrder time.Duration // when the last packet arrived that was no repair and followed the newest
	earlyEnd    *timers.Timer // runs while an announcement waits for the packets that it may have overtaken

	// lastOvertaken is when a live packet last arrived after its repair. The stream has not paused then, but takes a
	// detour, and a probe would keep the repairs ahead of it for ever.
	lastOvertaken time.Duration
}

// tailKnown reports whether the source has said that nothing follows the packets that the receiver knows of.
func (b *reorderBuffer) tailKnown() bool { return b.idle.pausedAt != 0 && b.idle.pausedAt == b.end }

// noteActivity updates the smoothed packet interval and restarts the idle timer.
func (b *reorderBuffer) noteActivity() {
	b.idle.notePacket(b.agent.now())
	b.setLiveRate(b.rate.update(b.end, b.agent.now()))
	b.restartIdleTimer()
}

// restartIdleTimer runs for every packet, so it avoids rescheduling. A running timer is left to fire early, and
// checkIdle then sets it again. Only a timer that has backed off has to be brought forward.
func (b *reorderBuffer) restartIdleTimer() {
	t := &b.idle
	reschedule := t.tailNACKs > 0 || t.backedOff || !t.timer.Running()
	t.lastActive = b.agent.now()
	t.tailNACKs = 0
	if reschedule {
		b.checkIdle()
	}
}

// checkIdle sends a NACK for the tail if one is due, closes the buffer after SourceTimeout, and otherwise sets the
// timer. An acknowledged stream needs no such NACKs, because its sender announces the last sequence number.
func (b *reorderBuffer) checkIdle() {
	t := &b.idle
	t.backedOff = b.tailKnown()
	nackTail := !b.acknowledged() && !t.backedOff && t.tailNACKs < maxTailNACKs
	due := t.lastActive + softstate.SourceTimeout
	if nackTail {
		wait := max(t.idleTime(), b.congestion.paths.timeout())
		if t.announces { // The announcement gets as long again to arrive.
			wait *= 2
		}
		due = min(due, max(t.lastActive, t.lastOvertaken)+wait<<t.tailNACKs)
	}
	t.timer.Stop()
	switch {
	case b.agent.now() < due:
		t.timer = b.agent.config.Timers.At(due, b.checkIdle)
	case nackTail:
		t.tailNACKs++
		if b.state == wire.Receiving {
			b.probeTail()
		}
		b.checkIdle()
	default:
		b.close()
	}
}

// probeTail asks whether anything follows the last known packet. An ad hoc network answers with the packet itself.
func (b *reorderBuffer) probeTail() {
	if b.agent.service.AdHoc {
		b.requestTail(1)
		b.sendPending()
		return
	}
	b.sendNACK(wire.NACK{Ranges: []wire.Range{wire.OpenRange(b.end)}, Limit: 1, Probe: true})
}

// receiveTail takes the answer to a probe. The packets before its End that have not arrived become a gap.
func (b *reorderBuffer) receiveTail(m wire.Tail) {
	if b.state == wire.Receiving {
		if now := b.agent.now(); m.Responder.IsValid() { // It precedes the first window.
			b.congestion.tail = tailDelay{m.Responder, uint32(now.Microseconds()) - m.Timestamp}
			b.requests.turnAt, b.requests.timeWanted = now+min(m.Wait, maxNACKInterval), m.WantsTime
		}
		if m.Declined {
			b.receiveDeclined(m.End)
		}
		b.end = wire.Later(b.end, m.End)
		b.advance()
	}
}

// receiveEnd learns from the routers where a stream has paused. A wired source's router is slow to find that out. The
// announcement may take a faster path than the packets, so it shows a gap only once they have stopped arriving.
func (b *reorderBuffer) receiveEnd(m wire.StreamStart) {
	t := &b.idle
	t.announces = m.First == firstSequence
	if b.state != wire.Receiving || m.End == 0 || m.End.Before(b.end) {
		return
	}
	t.earlyEnd.Stop()
	if quiet := t.lastInOrder + t.quietTime(); m.End != b.end && b.agent.now() < quiet {
		t.earlyEnd = b.agent.config.Timers.At(quiet, func() { b.receiveEnd(m) })
		return
	}
	b.end = m.End
	if t.announces {
		t.pausedAt = m.End
	}
	b.advance()
}
