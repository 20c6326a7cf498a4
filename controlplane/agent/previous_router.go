package agent

// After a handoff, a NACK's even tries go by way of the host's previous router, and its odd tries skip that router, which
// may be dead. This file decides when to stop asking it.

import (
	"cmp"
	"math"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
)

// previousRouterTries is how often the previous router is asked in vain before a Gone from further upstream is final.
const previousRouterTries = 4

// retryPreviousRouter takes a Gone, and reports whether it answers a NACK that skipped the host's previous router, as odd
// tries do. That router may still have the packets, so it is asked again, unless it has been silent for too long.
func (b *reorderBuffer) retryPreviousRouter(gone wire.Sequence) bool {
	q := &b.requests
	r := q.inFlight[gone]
	hasPreviousRouter := q.handedOff && !b.agent.service.AdHoc
	if r == nil || r.try%2 == 0 || !hasPreviousRouter {
		return false
	}
	q.goneSince = cmp.Or(q.goneSince, b.agent.now())
	if int(r.try) > int(q.answeredTry)+2*previousRouterTries || b.previousRouterIsDead() {
		return false
	}
	if r.try == q.try {
		q.try = nextTry(q.try)
	}
	b.expire(r)
	b.retry.attempts = 0
	return true
}

// previousRouterIsDead reports whether a Gone has waited for the previous router for a whole repair timeout.
func (b *reorderBuffer) previousRouterIsDead() bool {
	return b.requests.goneSince != 0 && b.agent.now()-b.requests.goneSince > b.agent.repairTimeout()
}

// nextTry counts up, and ends by alternating between the two highest values, since odd and even tries take different paths.
func nextTry(try uint8) uint8 {
	if try == math.MaxUint8 {
		return try - 1
	}
	return try + 1
}
