package agent

// This file decides when a receiver gives up on the missing packets of a stream that it does not acknowledge.

import (
	"time"
)

const (
	// wiredRepairTimeout is the least repair timeout for a wired source's packets under exactly-once delivery.
	wiredRepairTimeout = time.Second

	// On a long path the repair timeout is stretched, by at most maxStretch, until it has room for minTries NACKs.
	// On a lossy one, it is stretched until as many get through as would without loss.
	minTries   = 12
	maxStretch = 4

	// maxCatchUp is how many repair timeouts a congested path may need for the packets that are missing.
	maxCatchUp = 8

	// bloatedRTT is a round trip that only a queue explains, even if that queue was full before the first repair.
	bloatedRTT = 2 * time.Second
)

// A repairProgress times a repair. Its durations count only the time that the host spends in cells.
type repairProgress struct {
	checkedAt  time.Duration
	stalledFor time.Duration // since the last delivery

	// The rate of repair is judged over periods of one repair timeout.
	periodAge     time.Duration
	owed          int           // the packets that were missing when the period began, or 0 if there is no repair under way
	repaired      int           // the packets that have been repaired since
	overloadedFor time.Duration // how much of the period the path has been overloaded
}

// resume starts a new period in a new cell.
func (p *repairProgress) resume(now time.Duration) {
	*p = repairProgress{checkedAt: now, stalledFor: p.stalledFor}
}

// repairTimeout is how long a receiver sends NACKs for a gap in an unacknowledged stream before it gives up.
func (a *Agent) repairTimeout() time.Duration {
	if a.service.Acknowledged() {
		return max(wiredRepairTimeout, a.service.RepairTimeout)
	}
	return a.service.Patience
}

// checkProgress gives up all gaps if the first one has stood for the repair timeout, or if the path has no room to catch
// up. A repair that is getting there goes on for as long as it takes.
func (b *reorderBuffer) checkProgress() {
	p, now, missing := &b.progress, b.agent.now(), b.missing()
	if missing == 0 {
		*p = repairProgress{}
		b.requests.try, b.requests.answeredTry, b.requests.goneSince, b.requests.firstLost = 0, 0, 0, nil
		return
	}
	if p.owed == 0 {
		*p = repairProgress{checkedAt: now, stalledFor: p.stalledFor, owed: missing}
	}
	p.stalledFor += now - p.checkedAt
	p.periodAge += now - p.checkedAt
	if b.congestion.overloaded() {
		p.overloadedFor += now - p.checkedAt
	}
	p.checkedAt = now
	if b.acknowledged() {
		return
	}
	patience := b.agent.repairTimeout()
	slow := p.repaired*int(max(b.congestion.sharers, 1)) < min(p.owed, missing)/maxCatchUp
	switch {
	case p.periodAge >= patience && b.lacksRoom(slow):
		b.giveUp(NoRoom)
	case p.stalledFor >= b.stretched(patience):
		b.giveUp(RepairTimeout)
	case p.periodAge >= patience && !slow:
		*p = repairProgress{checkedAt: now, stalledFor: p.stalledFor, owed: missing}
	}
}

func (b *reorderBuffer) stretched(patience time.Duration) time.Duration {
	needed := float64(max(patience, minTries*b.congestion.paths.timeout())) * b.congestion.live.triesPerAnswer()
	return min(time.Duration(needed), maxStretch*patience)
}

// lacksRoom reports whether overload has kept the repairs of this period slow, or far slower than the stream's new
// losses. A little growth is no sign of that, because another handoff or broken link causes it too.
func (b *reorderBuffer) lacksRoom(slow bool) bool {
	p := &b.progress
	growth := b.missing() - p.owed
	if p.overloadedFor > p.periodAge/2 {
		return slow || growth > p.repaired && b.hasUnrequested()
	}
	return b.congestion.paths.rtt() > bloatedRTT && growth > 3*p.repaired && b.hasUnrequested()
}

func (b *reorderBuffer) giveUp(cause LossCause) {
	b.giveUpBefore(b.end, cause)
	b.progress = repairProgress{}
	b.pacer.Kick()
}
