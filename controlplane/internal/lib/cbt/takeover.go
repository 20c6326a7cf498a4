package cbt

// This file moves the trees to a standby core, and back. Routers hear of that at different times, so each keeps its part
// of the old tree for a while beside the new one. Packets then cross both, and the duplicate windows pass each once.

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// burstInterval paces the joins at 4,000 groups a second, which a daemon can take from several children at once.
const burstInterval = 4 * time.Millisecond

// A takeover is the state of the latest change of core.
type takeover struct {
	formerCore netip.Addr // zero once the overlap is over
	overlap    *protocol.Timer
	stale      []netip.Addr // the groups whose routes have yet to follow the change
	pacer      *softstate.Pacer
}

func (t *Trees) coreChanged(core netip.Addr) {
	t.formerCore, t.core = t.core, core
	groups := t.groups()
	overlap := tree.RootOverlap + time.Duration(len(groups)/softstate.Burst)*burstInterval
	t.SetRoot(core, overlap)
	t.overlap.Stop()
	t.overlap = t.router.Timers().After(overlap, func() {
		t.formerCore = netip.Addr{}
		t.updateAll(t.groups())
	})
	t.updateAll(groups)
}

// groups lists those with a tree or a sender.
func (t *Trees) groups() []netip.Addr {
	groups := slices.AppendSeq(t.Groups(), maps.Keys(t.senders))
	slices.SortFunc(groups, netip.Addr.Compare)
	return slices.Compact(groups)
}

func (t *Trees) updateAll(groups []netip.Addr) {
	if t.pacer == nil {
		t.pacer = softstate.NewPacer(t.router.Timers(), t.updateNext)
		t.pacer.Interval = func() time.Duration { return burstInterval }
	}
	t.stale = groups
	t.pacer.Kick()
}

func (t *Trees) updateNext() bool {
	if len(t.stale) == 0 {
		return false
	}
	group := t.stale[0]
	t.stale = t.stale[1:]
	t.Update(group)
	return true
}

// isCore reports whether this router is the core, or was until a moment ago.
func (t *Trees) isCore() bool {
	return t.core == t.router.Address() || t.formerCore == t.router.Address()
}

// otherCores lists the core and the former core, unless this router is the one.
func (t *Trees) otherCores() []netip.Addr {
	return slices.DeleteFunc([]netip.Addr{t.core, t.formerCore}, func(a netip.Addr) bool { return !a.IsValid() || a == t.router.Address() })
}
