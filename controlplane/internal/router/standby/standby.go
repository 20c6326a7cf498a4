// Package standby decides which of a list of candidates serves as the directory or the core: the first that is alive.
//
// As in VRRP, it is the standby that decides to take over. It polls the candidates before it several times a second.
// Every other router polls all candidates slowly, which subscribes it to their news. So a router that is merely behind
// a bad link changes nothing, and a takeover needs two witnesses:
//
//	first choice             standby                   each other router
//	      ✕◄─ polls ────────────│                            │
//	      │                     │─ status (first is down) ──►│
//	      ✕◄─ polls ─────────────────────────────────────────│  and then it follows the standby
//
// A router whose settings list no standby sends nothing, but answers polls.
package standby

import (
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/router/monitor"
	"github.com/roamtree/roamtree/controlplane/internal/router/transport"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const (
	// subscription is how long a poll entitles its sender to news. It outlasts many lost polls, since none is retried.
	subscription = 30 * time.Second

	listsDiffer dataplane.Drop = "standby_lists_differ"
)

type (
	// A poll asks a candidate for its status, and subscribes to changes of it.
	poll struct {
		Sent  time.Duration // by the sender's clock
		Lists uint32        // a hash of the sender's lists
	}
	// A status answers a poll, or announces a change.
	status struct {
		Echo  time.Duration `cbor:",omitzero"` // the poll's Sent
		Lists uint32
		// Down has those of the candidates before the sender that it takes for dead. If that is all of them, it serves.
		Down []netip.Addr `cbor:",omitzero"`
	}
)

func (poll) Kind() string   { return "standby-poll" }
func (status) Kind() string { return "standby-status" }

func (poll) Claim() protocol.Claim { return protocol.Claim{} }

// Messages are those that routers exchange with the candidates.
var Messages = []protocol.Message{poll{}, status{}}

// Config is what an Elector is made from.
type Config struct {
	Address  netip.Addr
	Settings protocol.Settings
	Seed     uint64

	Timers    *protocol.Timers
	Transport *transport.Transport
	Monitor   *monitor.Monitor
}

// An Elector is one router's view of the candidates.
type Elector struct {
	config    Config
	lists     uint32
	random    *rand.Rand
	elections []*election
	peers     []*peer // the other routers on the lists of the elections

	subscribers map[netip.Addr]time.Duration // when each last polled
	sweptAt     time.Duration
}

// An election is the choice for one setting.
type election struct {
	key        protocol.Setting
	candidates []netip.Addr
	serving    netip.Addr
	followers  []func(netip.Addr)
}

// New returns an Elector that polls nobody until Follow is called.
func New(c Config) *Elector {
	return &Elector{
		config: c, lists: hash(c.Settings.Candidates(protocol.Directory), c.Settings.Candidates(protocol.Core)),
		random:      rand.New(rand.NewPCG(c.Seed, uint64(hash([]netip.Addr{c.Address})))),
		subscribers: map[netip.Addr]time.Duration{},
	}
}

func hash(lists ...[]netip.Addr) uint32 {
	h := fnv.New32a()
	for _, list := range lists {
		h.Write([]byte{byte(len(list))})
		for _, address := range list {
			h.Write(address.AsSlice())
		}
	}
	return h.Sum32()
}

// Follow implements protocol.OnTakeover.
func (e *Elector) Follow(key protocol.Setting, changed func(netip.Addr)) {
	candidates := e.config.Settings.Candidates(key)
	if len(candidates) < 2 {
		return
	}
	if !e.Followed(key) {
		e.elections = append(e.elections, &election{key: key, candidates: candidates, serving: candidates[0]})
		own := slices.Index(candidates, e.config.Address)
		for i, address := range candidates {
			if i != own {
				p := e.addPeer(address)
				p.watched, p.watches = p.watched || i < own, p.watches || own >= 0 && i > own
				p.expectAnswer()
			}
		}
	}
	el := e.election(key)
	el.followers = append(el.followers, changed)
}

// Followed reports whether a setting has standbys, and Follow has been called for it.
func (e *Elector) Followed(key protocol.Setting) bool { return e.election(key) != nil }

func (e *Elector) election(key protocol.Setting) *election {
	if i := slices.IndexFunc(e.elections, func(el *election) bool { return el.key == key }); i >= 0 {
		return e.elections[i]
	}
	return nil
}

// Receive handles a message from another router, and reports whether it was one of Messages.
func (e *Elector) Receive(d protocol.Delivery) bool {
	switch m := d.Message.(type) {
	case poll:
		e.checkLists(m.Lists)
		e.subscribe(d.From)
		e.config.Transport.Send(d.From, e.status(m.Sent))
		if p := e.peer(d.From); p != nil && p.watches {
			p.reassure(maxUnasked)
		}
	case status:
		e.checkLists(m.Lists)
		if p := e.peer(d.From); p != nil {
			e.receiveStatus(p, m, d.Stamp)
		}
	default:
		return false
	}
	return true
}

// checkLists only counts a difference, so that an operator can change the lists one router at a time.
func (e *Elector) checkLists(lists uint32) {
	if lists != e.lists {
		e.config.Monitor.Refuse(listsDiffer)
	}
}

func (e *Elector) subscribe(router netip.Addr) {
	now := e.config.Timers.Now()
	e.subscribers[router] = now
	if now-e.sweptAt > subscription {
		e.sweptAt = now
		maps.DeleteFunc(e.subscribers, func(_ netip.Addr, polled time.Duration) bool { return now-polled > subscription })
	}
}

func (e *Elector) status(echo time.Duration) status {
	m := status{Echo: echo, Lists: e.lists}
	for _, p := range e.peers {
		if p.watched && p.dead {
			m.Down = append(m.Down, p.address)
		}
	}
	return m
}

// receiveStatus checks on each candidate about which the sender disagrees with this router.
func (e *Elector) receiveStatus(from *peer, m status, sequence uint64) {
	if sequence < from.sequence {
		return
	}
	from.sequence, from.down, from.otherLists = sequence, m.Down, m.Lists != e.lists
	if m.Echo != 0 {
		from.roundTrip = e.config.Timers.Now() - m.Echo
	}
	for _, el := range e.elections {
		for _, address := range el.before(from.address) {
			if p := e.peer(address); p != nil && !p.watched && p.dead != slices.Contains(m.Down, address) {
				p.check()
			}
		}
	}
	from.answered()
}

// before lists the candidates that are preferred to one, or none if it is not on the list.
func (el *election) before(candidate netip.Addr) []netip.Addr {
	return el.candidates[:max(slices.Index(el.candidates, candidate), 0)]
}

// Reroute says that the unicast table has changed. A route that comes or goes proves nothing, but is worth a check.
func (e *Elector) Reroute() {
	for _, p := range e.peers {
		if _, routed := e.config.Transport.NextHop(p.address); routed != p.routed {
			p.routed, p.reroutedAt = routed, e.config.Timers.Now()
			p.check()
		}
	}
}

// announce tells the subscribers that this router's status has changed.
func (e *Elector) announce() {
	for _, router := range slices.SortedFunc(maps.Keys(e.subscribers), netip.Addr.Compare) {
		e.config.Transport.Insist(router, e.status(0))
	}
}

// elect chooses the first candidate that is ready to serve. If there is none, the present one stays.
func (e *Elector) elect() {
	for _, el := range e.elections {
		i := slices.IndexFunc(el.candidates, func(c netip.Addr) bool { return e.ready(el, c) })
		if i < 0 || el.candidates[i] == el.serving {
			continue
		}
		el.serving = el.candidates[i]
		e.config.Monitor.Note("standby", "the %s is %s", el.key, el.serving)
		for _, changed := range el.followers {
			changed(el.serving)
		}
	}
}

// ready reports whether a candidate is alive, and has itself given up on all those before it.
func (e *Elector) ready(el *election, candidate netip.Addr) bool {
	var down []netip.Addr
	switch p := e.peer(candidate); {
	case p == nil:
		down = e.status(0).Down
	case p.dead:
		return false
	case p.recentlyHeard():
		down = p.down
	}
	return !slices.ContainsFunc(el.before(candidate), func(c netip.Addr) bool { return !slices.Contains(down, c) })
}
