package measure

// This file keeps a stream's idle periods, and the time after its stop, out of the times of handoffs. Their clocks stand
// still while the stream is idle. If that hides when service came back, the stream has no times for that handoff.

import (
	"cmp"
	"slices"
	"time"
)

// idle is like Stream.Idle, but takes times on the recorder's clock.
func (st *stream) idle(from, until time.Duration) time.Duration {
	return st.Idle(from-st.origin, until-st.origin)
}

func (st *stream) isIdleAt(at time.Duration) bool { return st.idle(at-time.Nanosecond, at) > 0 }

// dueAt is like Stream.SendTime, but returns a time on the recorder's clock.
func (st *stream) dueAt(sequence int64) time.Duration { return st.origin + st.SendTime(sequence) }

// waitedFor returns the time from the receiver's last delivery until that of a new packet, less the idle time. An idle
// period reaches the receiver as late as the packet does, and counts only if the source was idle between the two packets.
func (rc *receiver) waitedFor(sequence int64, now time.Duration) time.Duration {
	st, waited := rc.stream, now-rc.lastDelivery
	if st.IsSteady() {
		return waited
	}
	due := st.dueAt(sequence)
	return waited - st.idle(max(due-waited, st.dueAt(max(0, rc.next()-1))), due)
}

// pausesFrom returns the time from which a resumption's clock stands still while the stream is idle. That is link-up,
// unless the routes stood only in an idle period, because until then no packet could have arrived.
func (res *resumption) pausesFrom() time.Duration { return max(res.handoff.linkUp, res.routed) }

// restoredAt returns when service was restored, by the resumption's clock, or never. That clock runs on once the packet
// has been sent, so the wait for a repair counts in full.
func (res *resumption) restoredAt() time.Duration {
	if res.at == never || res.stream.IsSteady() {
		return res.at
	}
	return res.at - res.stream.idle(res.pausesFrom(), res.stream.dueAt(res.by))
}

// isHiddenByIdleTime reports whether no packet shows how long the handoff took. Either the stream was idle from link-up
// until the packet that restored it, or it sent no more once its routes stood.
func (res *resumption) isHiddenByIdleTime() bool {
	if res.at == never {
		return res.routed != 0 && res.routed > res.stream.dueAt(res.stay.first+res.sentInStay()-1)
	}
	return res.by == res.stay.first && res.restoredAt() != res.at
}

// scheduleIdleChecks finds out when the routes stood, for each stream that was idle while a handoff waited for it.
func (a *treeAnalysis) scheduleIdleChecks(h *handoff) {
	for _, res := range slices.Concat(h.asReceiver, h.asSource) {
		st, until := res.stream, res.at
		if until == never {
			until = cmp.Or(res.left, min(h.stayEnd, a.Origin+a.scenario.Duration))
		}
		if h.linkUp == never || st.idle(h.linkUp, until) == 0 {
			continue
		}
		w := &treeWait{host: res.receiver.host, cell: res.cell, receivers: []*receiver{res.receiver}, from: h.linkUp, until: until, joined: never}
		a.scheduleWait(w)
		a.schedule(until, func() {
			if w.joined != never && st.isIdleAt(w.joined) {
				res.routed = w.joined
			}
		})
	}
}
