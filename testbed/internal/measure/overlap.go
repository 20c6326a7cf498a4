package measure

// This file measures a handoff in which the host hears its old cell for a while after it has entered the new one.
//
// Packets from the old cell say nothing of the new one, so a stream is restored by its first packet through the new
// cell, even if that is a duplicate. The old cell may also only postpone the damage, so the interruption and the losses
// are counted until the first new packet after the overlap.

import (
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// BeginOverlap records that a host still hears its old cell. Call it between LinkDown and LinkUp.
func (r *Recorder) BeginOverlap(id scenario.HostID) {
	if h := r.hosts[id].handoff; h != nil {
		h.oldCellLost = Forever
	}
}

// EndOverlap records that a host hears its old cell no more.
func (r *Recorder) EndOverlap(id scenario.HostID, now time.Duration) {
	if host := &r.hosts[id]; host.handoff != nil {
		host.handoff.oldCellLost = now
		host.justArrived = host.handoff.firstDelivered == never
	}
}

// HeardInNewCell records that a payload has reached a host through its new cell during an overlap. Call it before
// Receive or DuplicateFiltered.
func (r *Recorder) HeardInNewCell(id scenario.HostID, payload []byte, now time.Duration) {
	host := &r.hosts[id]
	rc, header := r.findReceiver(id, payload)
	if rc == nil || header.Probe || host.handoff == nil {
		return
	}
	host.justArrived = host.handoff.firstDelivered == never && !rc.received.has(header.Sequence)
	for _, res := range rc.resumptions {
		if res.handoff == host.handoff && res.at == never {
			res.at, res.by, res.resumed = now, header.Sequence, true
		}
	}
}

// overlapsAt reports whether this is a handoff of a receiver's own host, which still hears its old cell.
func (h *handoff) overlapsAt(rc *receiver) bool { return h.oldCellLost == Forever && h.host == rc.host }
