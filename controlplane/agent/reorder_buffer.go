package agent

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/internal/timers"
)

// A reorderBuffer is the receiver's state for one stream under lossless or exactly-once delivery. It delivers each
// packet to the host once and in order, and buffers the packets that follow a gap until the gap is repaired or given
// up. It is kept after the host leaves the group, because a host that rejoins may receive the same packets again.
//
// Its NACKs are in nack.go and tail_loss.go, and its acknowledgements in ack.go.
type reorderBuffer struct {
	agent  *Agent
	stream wire.Stream

	state       wire.MemberState
	joinSerial  uint64 // identifies the current membership, and is higher for each new one
	wiredSource bool   // the source has no agent, so there is nobody to acknowledge to

	// While the state is Receiving, next <= skipTo <= end.
	started bool          // next has been set, in this membership or an earlier one
	next    wire.Sequence // the next packet to deliver
	skipTo  wire.Sequence // missing packets before this one have been given up
	end     wire.Sequence // one past the highest packet that the source is known to have sent

	skipCause LossCause // why skipTo was last advanced

	packets []bufferedPacket // in order of sequence number
	pacer   *softstate.Pacer // limits the rate at which buffered packets are delivered

	retry      retryState
	requests   requests
	congestion congestionControl
	progress   repairProgress
	rate       rateMeter
	idle       tailTimer

	acked      wire.Sequence // the value of next in the last acknowledgement
	ackedAt    time.Duration // when that was sent
	askedAge   time.Duration // the Age in the last one that was sent while Joining
	delayedAck *timers.Timer
}

type bufferedPacket struct {
	sequence wire.Sequence
	packet   []byte
}

// acknowledged reports whether the host acknowledges this stream to its sender.
func (b *reorderBuffer) acknowledged() bool { return b.agent.service.Acknowledged() && !b.wiredSource }

// join starts a membership when the first packet or Notify of the stream arrives. For an acknowledged stream the
// sender decides where delivery starts. Otherwise delivery starts at the given sequence number, unless the
// stream may have begun since the host joined.
func (b *reorderBuffer) join(sequence wire.Sequence) {
	b.state = wire.Joining
	b.joinSerial = b.agent.nextSerial()
	b.end = sequence
	b.rate = rateMeter{markedAt: b.agent.now(), markedEnd: sequence}
	b.retry.reset()
	if b.asksForStart(sequence) {
		b.retry.joinedAt = b.agent.now()
		b.sendPending()
	} else if !b.awaitStart(sequence) {
		b.startAt(sequence)
	}
}

// startAt starts delivery at a sequence number, but not before the point that an earlier membership has reached.
func (b *reorderBuffer) startAt(first wire.Sequence) {
	if b.started {
		first = wire.Later(first, b.next)
	}
	b.state = wire.Receiving
	b.started = true
	b.next = first
	b.skipTo = first
	b.acked = first
	b.end = wire.Later(b.end, first)
	tooEarly, _ := b.find(first)
	b.packets = slices.Delete(b.packets, 0, tooEarly)
	b.progress = repairProgress{}
	b.restartRepair()
	b.advance()
}

func (b *reorderBuffer) find(sequence wire.Sequence) (int, bool) {
	return slices.BinarySearchFunc(b.packets, sequence, func(p bufferedPacket, s wire.Sequence) int {
		return p.sequence.Since(s)
	})
}

// receive delivers or buffers a packet. It returns false if the packet is a duplicate.
func (b *reorderBuffer) receive(sequence wire.Sequence, packet []byte, repair multicast.Repair) bool {
	if b.state == wire.Left {
		b.join(sequence)
	}
	i, buffered := b.find(sequence)
	if buffered || b.started && sequence.Before(b.next) {
		if repair.Packet == nil && !b.agent.service.AdHoc {
			b.idle.lastOvertaken = b.agent.now()
		}
		return false
	}
	if sequence.Before(b.end) {
		b.progress.repaired++
	} else {
		b.noteLivePacket(len(packet), sequence != b.end)
		b.requests.tailUnasked = false
	}
	if sequence == b.end && repair.Packet == nil {
		b.idle.lastInOrder = b.agent.now()
	}
	b.end = wire.Later(b.end, sequence+1)
	b.congestion.arrived(len(packet), b.agent.now()-b.idle.lastActive)
	b.noteActivity()
	if len(b.requests.inFlight) > 0 {
		b.noteArrival(sequence, repair)
	}
	if b.agent.isForAnother(repair) {
		b.suppressNACKs(sequence)
	}
	full := len(b.packets) >= b.agent.service.Queue || b.agent.reorderBuffersFull()
	switch {
	case b.state == wire.Receiving && sequence == b.next:
		b.deliver(packet)
	case full && b.acknowledged():
		// The packet is dropped. The sender keeps it until it is acknowledged, so a later NACK recovers it.
		b.requests.cursor = wire.Earlier(b.requests.cursor, sequence)
	default:
		b.agent.buffered.packets++
		b.packets = slices.Insert(b.packets, i, bufferedPacket{sequence, slices.Clone(packet)})
		if full {
			b.giveUpBefore(b.packets[0].sequence, ReorderBufferFull)
		}
	}
	b.advance()
	return true
}

// giveUpBefore stops waiting for the missing packets before a sequence number. Those that are buffered are still
// delivered.
func (b *reorderBuffer) giveUpBefore(sequence wire.Sequence, cause LossCause) {
	if b.skipTo.Before(sequence) {
		b.skipCause = cause
	}
	b.skipTo = wire.Later(b.skipTo, sequence)
	b.end = wire.Later(b.end, sequence)
	b.dropGivenUp()
}

// advance delivers the buffered packets that are next in order, and sends the NACKs that are due.
func (b *reorderBuffer) advance() {
	if b.state == wire.Receiving && (b.next != b.end || b.progress.owed > 0) {
		b.pacer.Kick()
		b.sendPending()
	} else if b.congestion.live.claimed > 0 {
		b.claimShare(false)
	}
}

// deliveryInterval spaces the bursts in which buffered packets are delivered. A program's socket is sized for its stream,
// so they go only a few times faster than that.
func (b *reorderBuffer) deliveryInterval() time.Duration {
	const speed, leastRate = 8, 2000
	return max(timeFor(softstate.Burst, max(speed*b.congestion.live.rate, leastRate)), time.Millisecond)
}

// deliverNext skips the packets that have been given up, reports them as lost, and delivers the next packet if it is
// buffered. It reports whether it delivered a packet.
func (b *reorderBuffer) deliverNext() bool {
	if b.state != wire.Receiving {
		return false
	}
	resume := b.skipTo
	if len(b.packets) > 0 {
		resume = wire.Earlier(resume, b.packets[0].sequence)
	}
	if lost := resume.Since(b.next); lost > 0 {
		b.agent.report(Incident{Kind: Loss, Flow: b.stream.Flow(), Packets: lost, Cause: b.skipCause})
		b.setNext(resume)
	}
	if len(b.packets) == 0 || b.packets[0].sequence != b.next {
		return false
	}
	packet := b.packets[0].packet
	b.packets[0] = bufferedPacket{} // lets the garbage collector free the packet
	b.packets = b.packets[1:]
	b.deliver(packet)
	return true
}

func (b *reorderBuffer) deliver(packet []byte) {
	b.setNext(b.next + 1)
	b.agent.config.Deliver(packet)
}

// setNext records progress in the stream, which resets the repair timeout.
func (b *reorderBuffer) setNext(next wire.Sequence) {
	b.next = next
	b.skipTo = wire.Later(b.skipTo, next)
	b.requests.cursor = wire.Later(b.requests.cursor, next)
	b.progress.stalledFor = 0
	if b.acknowledged() {
		b.scheduleAck()
	}
}

// close gives up all gaps, delivers the buffered packets and deletes the buffer.
func (b *reorderBuffer) close() {
	b.giveUpBefore(b.end, RepairTimeout)
	for b.deliverNext() {
	}
	b.setLiveRate(0)
	b.claimShare(false)
	b.retry.reset()
	b.delayedAck.Stop()
	b.idle.earlyEnd.Stop()
	delete(b.agent.reorderBuffers, b.stream)
	b.agent.lastBuffer = nil
}

// busy reports whether the buffer may deliver more packets even if the source sends no new ones.
func (b *reorderBuffer) busy() bool {
	tailUnchecked := !b.acknowledged() && !b.tailKnown() && b.idle.tailNACKs < 2
	return b.state == wire.Joining || b.state == wire.Receiving && (b.next != b.end || tailUnchecked || b.idle.earlyEnd.Running())
}
