package replay

// Hosts that catch up through the same port should together add no more to its queue than one would. So a router sends
// their first windows one after another, and tells them how many they are. Each then probes with its share only.

import (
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

	// Nothing is known of the path when first windows are sent. They take turns at startByteTime a byte (640 kbit/s),
	// after a burst of startBurst. None waits longer than maxStartDelay.
	startByteTime = 12500 * time.Nanosecond
	startBurst    = 20 * time.Millisecond
	maxStartDelay = 400 * time.Millisecond
)

// A crowd is the hosts that are catching up through one port.
type crowd struct {
	askedAt map[netip.Addr]time.Duration
	sweptAt time.Duration

	turns     fifo.Queue[turn]
	nextTurn  *timers.Timer
	served    wire.Requester // the host whose first window was sent last
	busyUntil time.Duration  // when the turns that have begun will be over
}

// A turn is a first window that waits to be sent.
type turn struct {
	host             wire.Requester
	repairs          *repairQueue
	length, deadline time.Duration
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
func (s *Service) staggerStart(to destination) {
	q := s.queues[to]
	if q == nil {
		return
	}
	q.start.Stop()
	c := s.crowdAt(s.portTo(to))
	length := time.Duration(q.waiting.Len()*len(s.getCached(*q.waiting.At(0)))) * startByteTime
	c.turns.Push(turn{to.Requester, q, length, s.router.Timers().Now() + maxStartDelay})
	s.serveTurns(c)
}

// serveTurns sends the first windows that are due. A host spaces those of its own streams, by the rate that they show
// its path to have, so they do not wait for each other.
func (s *Service) serveTurns(c *crowd) {
	queue, now := s.router.Timers(), s.router.Timers().Now()
	c.nextTurn.Stop()
	for c.turns.Len() > 0 {
		if next := c.turns.At(0); next.host != c.served {
			if due := min(c.busyUntil-startBurst, next.deadline); now < due {
				c.nextTurn = queue.At(due, func() { s.serveTurns(c) })
				return
			}
			c.busyUntil = min(c.busyUntil, now+startBurst)
		}
		t := c.turns.Pop()
		c.served, c.busyUntil = t.host, max(c.busyUntil, now)+t.length
		t.repairs.start = queue.After(0, t.repairs.pacer.Kick)
	}
}

// endTurn takes a NACK that follows a host's first window. If that was the last one to be sent, they have all left the
// port's queue. On a fast path that is much sooner than startByteTime assumes.
func (s *Service) endTurn(to destination) {
	if c := s.crowdAt(s.portTo(to)); c.served == to.Requester && s.queues[to] == nil {
		c.busyUntil = s.router.Timers().Now()
		s.serveTurns(c)
	}
}

// fitsFirstWindow reports whether the cache shows that a first window is all that its host lacks.
func (s *Service) fitsFirstWindow(m wire.NACK) bool {
	held, found := s.extent(m.Stream)
	return found && held.End.Since(m.Ranges[0].First) <= int(m.Limit)
}
