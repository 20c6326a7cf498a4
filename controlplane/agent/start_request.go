package agent

// In an ad hoc network a member may be cut off before its first packet, so it asks where its stream starts. It does so
// as under exactly-once delivery (see receiveAdmit), but the source's router answers in place of the sender.

import "github.com/roamtree/roamtree/controlplane/internal/lib/wire"

// asksForStart reports whether the host must ask for the start of a stream, given the first packet that it has had.
func (b *reorderBuffer) asksForStart(first wire.Sequence) bool {
	return b.acknowledged() || b.agent.service.AdHoc && first != firstSequence
}

// receiveLeadingEdge learns that the packets before next have been sent, in an unacknowledged stream.
func (b *reorderBuffer) receiveLeadingEdge(next wire.Sequence) {
	if b.state == wire.Left {
		b.restartIdleTimer()
		b.join(next)
	}
	b.end = wire.Later(b.end, next)
	b.advance()
}

// startUnanswered starts the stream with the packets that have arrived, because nobody has said where it starts.
func (b *reorderBuffer) startUnanswered() {
	if len(b.packets) > 0 {
		b.startAt(b.packets[0].sequence)
	} else {
		b.leave()
	}
}
