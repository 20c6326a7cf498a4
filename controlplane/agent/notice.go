package agent

import (
	"errors"
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
)

// A Notice is what a host knows of its next handoff.
type Notice struct {
	// Router is the address of the next cell's router.
	Router netip.Addr
	// Within is the time until the host arrives there. That router waits for a second longer.
	Within time.Duration
	// Overlap is how long the host goes on hearing its present cell after it has arrived.
	Overlap time.Duration
}

// These are the errors of Anticipate.
var (
	ErrBadNotice      = errors.New("a notice needs a router's unicast IPv4 address, and no negative time")
	ErrNoCell         = errors.New("the host is in no cell")
	ErrNoAnticipation = errors.New("the host's router has not offered anticipation")
)

// Anticipate tells the access router of the host's next handoff, so that the next router has the host's streams by the
// time it arrives. The notice replaces any earlier one, and ends with the next LinkUp. The zero Notice withdraws it.
// A wrong notice does no harm: the handoff is then like one without a notice.
func (a *Agent) Anticipate(n Notice) error {
	switch {
	case !wire.Notice(n).IsWellFormed():
		return ErrBadNotice
	case !a.inCell():
		return ErrNoCell
	case a.unanticipated:
		return ErrNoAnticipation
	}
	a.notice, a.noticedAt = n, a.now()
	for _, g := range a.sortedGroups() {
		if g.address != noGroup {
			g.register()
		}
	}
	return nil
}

// currentNotice returns the notice as of now, which is none once the host is overdue.
func (a *Agent) currentNotice() wire.Notice {
	n := wire.Notice(a.notice)
	n.Within -= a.now() - a.noticedAt
	if !n.Router.IsValid() || n.Within <= -wire.NoticeGrace {
		return wire.Notice{}
	}
	n.Within = max(n.Within, 0)
	return n
}
