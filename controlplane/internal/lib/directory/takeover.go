package directory

// This file moves a Client to a standby directory, and back. Nothing is copied between directories: the routers publish
// and look up again, and for a time nobody takes the new directory's knowledge for complete.

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// gatherTime is how long a directory that has taken over keeps new sources waiting, for watchers that it does not know yet.
const gatherTime = softstate.SpreadTime + 500*time.Millisecond

// unknownWatchers stands for those watchers in record.unjoined.
var unknownWatchers netip.Addr

func (c *Client) followStandbys(key protocol.Setting, settings protocol.Settings) {
	c.hasStandbys = len(settings.Candidates(key)) > 1
	protocol.OnTakeover(c.router, key, c.takeover)
	if c.hasStandbys && c.directory == c.router.Address() {
		c.server.takeOver() // It may be back after a crash.
	}
}

// takeover turns to another directory. That may have served another partition all along, and so believe its lists to be
// complete. The client therefore removes no source for a lease, whatever it is told.
func (c *Client) takeover(directory netip.Addr) {
	c.directory = directory
	c.partialUntil = c.router.Timers().Now() + softstate.Lifetime
	if directory == c.router.Address() {
		c.server.takeOver()
	}
	var publishes, lookups []*softstate.Request
	for _, flow := range slices.SortedFunc(maps.Keys(c.published), dataplane.Flow.Compare) {
		publishes = append(publishes, c.published[flow].request)
	}
	for _, group := range slices.SortedFunc(maps.Keys(c.watches), netip.Addr.Compare) {
		c.watches[group].sequence = 0
		lookups = append(lookups, c.watches[group].request)
	}
	softstate.Redirect(publishes, directory)
	softstate.Redirect(lookups, directory)
}

// isFormerDirectory reports whether a message is from a directory that no longer serves this router. Its entries expire,
// and it says so.
func (c *Client) isFormerDirectory(from netip.Addr) bool { return c.hasStandbys && from != c.directory }

func (s *server) takeOver() {
	now := s.router.Timers().Now()
	s.completeAt, s.gatheredAt = now+softstate.Lifetime, now+gatherTime
}

// awaitUnknownWatchers makes a new source wait until the watchers of the previous directory have had time to arrive.
func (s *server) awaitUnknownWatchers(e *entry, r *record) {
	if timers := s.router.Timers(); timers.Now() < s.gatheredAt {
		r.unjoined[unknownWatchers] = true
		timers.At(s.gatheredAt, func() { s.joined(unknownWatchers, joined{e.group, r.Contact}) })
	}
}
