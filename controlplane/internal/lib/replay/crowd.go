package replay

// Hosts that catch up through the same port should together add no more to its queue than one would. So a router sends
// their first windows one after another, and tells them how many they are. Each then probes with its share only.

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/fifo"
	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// crowdLifetime is how long a host counts after a NACK. Even the smallest window sends one a second.
	crowdLifetime = 1250 * time.Millisecond

	// A turn lasts turnFactor times as long as its packets take at the bottleneck, so that first windows fit beside live
	// packets and the repairs of hosts that have had theirs. None waits longer than maxStartDelay.
	turnFactor    = 6
	maxStartDelay = time.Second
	// A host is asked to time an unmeasured path, unless its streams show that a packet takes at most shortPacketTime.
	shortPacketTime = 2 * time.Millisecond
)

// A crowd is the hosts that are catching up through one port.
type crowd struct {
	askedAt map[netip.Addr]time.Duration
	sweptAt time.Duration

	packetTime time.Duration // the last that a host has measured, or 0

	turns    fifo.Queue[turn]
	nextTurn *timers.Timer
	served   turn // the one that began last
	servedAt time.Duration
}

// A turn is a first window that waits to be sent.
type turn struct {
	host       wire.Requester
	repairs    *repairQueue
	packets    int
	packetTime time.Duration // its host's upper bound
	deadline   time.Duration
}

func (c *crowd) length(t turn) time.Duration {
	return turnFactor * time.Duration(t.packets) * min(t.packetTime, cmp.Or(c.packetTime, maxStartDelay))
}

func (s *Service) crowdAt(port dataplane.Port) *crowd {
	c, now := s.crowds[port], s.router.Timers().Now()
	if c == nil {
		c = &crowd{askedAt: map[netip.Addr]time.Duration{}}
		s.crowds[port] = c
	}
	if now-c.sweptAt >= crowdLifetime/8 {
		c.sweptAt = now
		maps.DeleteFunc(c.askedAt, func(_ netip.Addr, at time.Duration) bool { return now-at > crowdLifetime })
	}
	return c
}

// joinCrowd counts a host that lacks more packets than its window lets it ask for. The hosts of another router
// count as one, because only that router knows which of their NACKs it merges.
func (s *Service) joinCrowd(to destination) {
	who := to.Router
	if who == s.router.Address() {
		who = to.Host
	}
	if c := s.crowdAt(s.portTo(to)); len(c.askedAt) < math.MaxUint8 {
		c.askedAt[who] = s.router.Timers().Now()
	}
}

// leaveCrowd takes a local host that has asked for all that it lacks. Where hosts keep arriving, those that have caught up
// would otherwise leave the others a tiny share.
func (s *Service) leaveCrowd(m protocol.Member) { delete(s.crowdAt(m.Port).askedAt, m.Host.IPv4) }

// sharers returns the Sharers of a repair that leaves by a port.
func (s *Service) sharers(port dataplane.Port) uint8 { return uint8(len(s.crowdAt(port).askedAt)) }

// staggerStart makes the first window that has just been queued for a host, if any, wait for its turn.
func (s *Service) staggerStart(to destination, packetTime time.Duration) {
	q := s.queues[to]
	if q == nil {
		return
	}
	q.start.Stop()
	c := s.crowdAt(s.portTo(to))
	c.turns.Push(turn{to.Requester, q, q.waiting.Len(), packetTime, s.router.Timers().Now() + maxStartDelay})
	s.serveTurns(c)
}

// startDelay returns the longest that a first window which is queued now waits for its turn.
func (c *crowd) startDelay(host wire.Requester, now time.Duration) time.Duration {
	if c.turns.Len() == 0 && c.served.host == host {
		return 0
	}
	delay := max(c.servedAt+c.length(c.served)-now, 0)
	for i := 0; i < c.turns.Len() && delay < maxStartDelay; i++ {
		delay += c.length(*c.turns.At(i))
	}
	return min(delay, maxStartDelay)
}

// serveTurns sends the first windows that are due. A host spaces those of its own streams, so they do not wait for each
// other.
func (s *Service) serveTurns(c *crowd) {
	queue, now := s.router.Timers(), s.router.Timers().Now()
	c.nextTurn.Stop()
	for c.turns.Len() > 0 {
		next := c.turns.At(0)
		if due := min(c.servedAt+c.length(c.served), next.deadline); now < due && next.host != c.served.host {
			c.nextTurn = queue.At(due, func() { s.serveTurns(c) })
			return
		}
		c.served, c.servedAt = c.turns.Pop(), now
		c.served.repairs.start = queue.After(0, c.served.repairs.pacer.Kick)
	}
}

// recordPacketTime takes a host's measurement of its path. On a fast one it ends the turns much sooner.
func (s *Service) recordPacketTime(to destination, packetTime time.Duration) {
	c := s.crowdAt(s.portTo(to))
	c.packetTime = min(packetTime, maxStartDelay)
	s.serveTurns(c)
}

// fitsFirstWindow reports whether the cache shows that a first window is all that its host lacks.
func (s *Service) fitsFirstWindow(m wire.NACK) bool {
	held, found := s.extent(m.Stream)
	return found && held.End.Since(m.Ranges[0].First) <= int(m.Limit)
}
