// Package testnet connects routers and hosts in virtual time, for tests of the control plane. A test can lose,
// duplicate and delay messages, and data packets follow the routes that the routers write.
package testnet

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/membership"
	"github.com/roamtree/roamtree/controlplane/internal/router"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/timers"
)

// Key is the key that all routers share.
var Key = []byte("the key of every router in tests")

// T is the part of testing.T that a Net reports to.
type T interface {
	Helper()
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
}

// Config describes a network.
type Config struct {
	Protocol protocol.Definition
	// Links lists the links, as in "a-b b-c:5". The number is the delay in milliseconds, by default 1. A router's port
	// has the name of the neighbour that it leads to.
	Links       string
	Directory   string                   // also the core; by default the first router
	Standbys    []string                 // the routers that take over from it
	Settings    func(*protocol.Settings) // changes the defaults
	Cells       []config.Port            // every router's cells, in place of Cell and OtherCell; names begin with "cell"
	UnicastOnly []string
	Lossless    bool
	Anticipate  bool
	Borders     []string // the routers with the port Upstream, which are all on one segment
	SharedLAN   []string // the routers whose ports LAN are on one segment

	ChallengeArrivals bool
	Limits            router.Limits
	Skew              map[string]time.Duration // the clock offsets of routers and hosts, by name
}

// A Net is a network of routers, links and hosts. Cells and LANs have no delay.
type Net struct {
	// Impair, if set, returns the extra delay of each copy of a message that is to arrive. An empty list loses the
	// message.
	Impair func(Message) []time.Duration
	// Messages are all that were sent since Mark.
	Messages []Message
	// TolerateFaults keeps warnings, duplicates and damaged packets from failing the test. It is for tests that forge
	// messages.
	TolerateFaults bool

	t       T
	config  Config
	routers []*Router
	links   []*link
	hosts   []*Host

	upstream *membership.Link
	joined   map[netip.Addr]protocol.Filter

	now, mark      time.Duration
	agents, flight timers.Queue
	transcript     []line
	carried        map[string]int
}

type link struct {
	a, b  *Router
	delay time.Duration
	cut   bool
}

// New starts the routers of a network.
func New(t T, config Config) *Net {
	n := &Net{t: t, config: config, carried: map[string]int{}}
	for text := range strings.FieldsSeq(config.Links) {
		ends, delay, slow := strings.Cut(text, ":")
		a, b, _ := strings.Cut(ends, "-")
		milliseconds := 1
		if slow {
			milliseconds, _ = strconv.Atoi(delay)
		}
		n.links = append(n.links, &link{a: n.add(a), b: n.add(b), delay: time.Duration(milliseconds) * time.Millisecond})
	}
	if config.Directory == "" {
		n.config.Directory = n.routers[0].name
	}
	n.findPaths()
	if len(config.Borders) > 0 {
		n.startUpstreamRouter()
	}
	for _, r := range n.routers {
		r.Restart()
	}
	return n
}

func (n *Net) add(name string) *Router {
	if !slices.ContainsFunc(n.routers, func(r *Router) bool { return r.name == name }) {
		address := netip.AddrFrom4([4]byte{10, 0, 0, byte(len(n.routers) + 1)})
		n.routers = append(n.routers, &Router{net: n, name: name, address: address, unplugged: map[dataplane.Port]bool{}})
	}
	return n.Router(name)
}

// Router finds a router by name.
func (n *Net) Router(name string) *Router {
	i := slices.IndexFunc(n.routers, func(r *Router) bool { return r.name == name })
	if i < 0 {
		n.t.Fatalf("no router is called %q", name)
	}
	return n.routers[i]
}

// Run advances virtual time. Each router has its own timer queue, which a restart discards.
func (n *Net) Run(d time.Duration) {
	var queues []*timers.Queue
	for _, r := range n.routers {
		queues = append(queues, r.timers)
	}
	queues = append(queues, &n.agents, &n.flight)
	for end := n.now + d; ; {
		next := end + 1
		for _, q := range queues {
			if due, pending := q.Next(); pending {
				next = min(next, due)
			}
		}
		n.now = min(next, end)
		for _, q := range queues {
			q.Advance(n.now)
		}
		if next > end {
			return
		}
	}
}

// Settle gives joins the time to finish, and calls Mark.
func (n *Net) Settle() {
	n.Run(500 * time.Millisecond)
	n.Mark()
}

// Mark clears the transcript, and resets the counts that are taken since Mark.
func (n *Net) Mark() {
	n.mark = n.now
	n.transcript = nil
	n.Messages = nil
	clear(n.carried)
	for _, r := range n.routers {
		r.mark()
	}
	for _, h := range n.hosts {
		h.Filtered = 0
	}
}

// Carried counts the data packets since Mark on a link or into a cell, as in "a>b" or "a>cell". For a router in
// Config.SharedLAN, "a advertises on b" counts the IPv4 advertisements of Multicast Router Discovery.
func (n *Net) Carried(way string) int { return n.carried[way] }

// Counts adds up the routers' tree changes and their protocol's counters since Mark.
func (n *Net) Counts() (sum admin.Summary) {
	for _, r := range n.routers {
		now := r.Summary()
		sum.TreeChanges += now.TreeChanges - r.marked.TreeChanges
		sum.Counters.AddIncrease(r.marked.Counters, now.Counters)
	}
	return sum
}

func (n *Net) after(d time.Duration, fire func()) { n.flight.At(n.now+d, fire) }

// boot is the value for router.Config.Boot. It increases across restarts, as a wall clock does.
func (n *Net) boot() uint64 { return uint64(time.Hour + n.now) }

func (n *Net) clock(name string) func() time.Duration {
	return func() time.Duration { return time.Duration(n.boot()) + n.config.Skew[name] }
}
