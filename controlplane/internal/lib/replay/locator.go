package replay

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const (
	// maxLocations limits the sources whose location the directory router records.
	maxLocations = 1 << 16

	dropLocationLimit dataplane.Drop = "replay_source_limit"
)

type (
	// A locate tells the directory router that the sender is the access router of a flow's source, for one lease. If the
	// flow has no source, it subscribes to the starts of the group's streams.
	locate struct {
		Flow  dataplane.Flow
		Epoch uint64
		// Starts has that of the source's stream, if it is known. In the answer to a subscription it has all of them.
		Starts []wire.StreamStart `cbor:",omitzero"`
		// Stale is set in the answer if the source has registered elsewhere since.
		Stale bool `cbor:",omitzero" text:",omitzero"`
	}
	// A located answers a locate.
	located locate
)

func (locate) Kind() string  { return "locate" }
func (located) Kind() string { return "located" }

// Claim implements protocol.Claimer.
func (m locate) Claim() protocol.Claim {
	return protocol.Claim{Group: m.Flow.Group, Source: m.Flow.Source}
}

// A Locator chooses the upstream router for a NACK, under a protocol that has no support for repair. The NACK goes
// first to the host's previous router, which has the packets that the host missed during its handoff. It then goes
// to the source's router, which can get any packet from the source: directly if that is known, or else through the
// directory router.
type Locator struct {
	router    Router
	directory netip.Addr
	sources   map[dataplane.Flow]*localSource // the sources that are connected to this router
	locations map[dataplane.Flow]*location    // used only at the directory router
	groups    map[netip.Addr]*groupStarts
	tails     *wiredTails
}

type localSource struct {
	epoch   uint64
	request *softstate.Request // retries and refreshes the locate message
	start   *start             // nil until its stream has begun
	watch   *WiredWatch        // nil for a mobile source
	stale   bool               // the directory router knows that it has moved on
}

// A location records a source's access router.
type location struct {
	router netip.Addr
	lease  softstate.Lease
}

// NewLocator returns a Locator that uses the directory router with the given address.
func NewLocator(router Router, directory netip.Addr) *Locator {
	return &Locator{
		router: router, directory: directory,
		sources: map[dataplane.Flow]*localSource{}, locations: map[dataplane.Flow]*location{},
		groups: map[netip.Addr]*groupStarts{}, tails: newWiredTails(),
	}
}

// SetDirectory turns to another directory router, which has taken over.
func (l *Locator) SetDirectory(directory netip.Addr) {
	l.directory = directory
	var requests []*softstate.Request
	for _, flow := range slices.SortedFunc(maps.Keys(l.sources), dataplane.Flow.Compare) {
		requests = append(requests, l.sources[flow].request)
	}
	for _, group := range slices.SortedFunc(maps.Keys(l.groups), netip.Addr.Compare) {
		if g := l.groups[group]; g.hosts.Len() > 0 {
			requests = append(requests, g.request)
		} else {
			g.request.To(directory)
		}
	}
	softstate.Redirect(requests, directory)
}

// NewService returns a Service that forwards its NACKs by the Locator.
func (l *Locator) NewService() *Service {
	s := New(l.router, l.forwardNACK)
	s.tails = l.tails
	s.movedOn = func(flow dataplane.Flow) bool { return l.sources[flow] != nil && l.sources[flow].stale }
	return s
}

// forwardNACK sends a NACK to the next router upstream. Only every second attempt goes through the
// host's previous router, because that router may be unreachable. Only the first skips the directory router, and only
// from the host's own routers, because the source may have moved on.
func (l *Locator) forwardNACK(f ForwardedNACK) {
	member, _ := l.router.Registered(f.Host, f.Group)
	lastKnown := l.lastKnownRouter(f.Flow())
	switch at := l.locations[f.Flow()]; {
	case f.Referrals == 1 && f.Try%2 == 0 && member.Previous.IsValid():
		l.router.Send(member.Previous, f)
	case at != nil && at.router != l.router.Address():
		// The NACK goes no further. If the source has moved on, the directory will know by the next attempt.
		f.Referrals = maxForwards
		l.router.Send(at.router, f)
	case l.directory == l.router.Address():
	case f.Referrals <= 2 && f.Try == 0 && lastKnown.IsValid() && lastKnown != l.router.Address():
		l.router.Send(lastKnown, f)
	default:
		l.router.Send(l.directory, f)
	}
}

// lastKnownRouter returns the router at which the directory last announced a flow's source, if it has.
func (l *Locator) lastKnownRouter(flow dataplane.Flow) netip.Addr {
	if g := l.groups[flow.Group]; g != nil {
		s, _ := g.starts.Get(flow.Source)
		return s.Router
	}
	return netip.Addr{}
}

// SourceStarted registers a local source with the directory router.
func (l *Locator) SourceStarted(s protocol.Source) {
	l.SourceStopped(s)
	source := &localSource{epoch: s.Epoch}
	source.request = softstate.NewRequest(l.router.Timers(), func(int) {
		m := locate{Flow: s.Flow, Epoch: s.Epoch}
		if source.start != nil {
			m.Starts = append(m.Starts, source.start.at(l.router.Timers().Now()))
		}
		l.router.Send(l.directory, m)
	}).To(l.directory)
	l.sources[s.Flow] = source
	source.request.StartSoon() // The protocol's own messages go first.
	if !s.Host.IPv4.IsValid() {
		source.watch = watchWired(l.router, l.tails, s.Flow, func(m wire.StreamStart) {
			l.publishStart(s.Flow, startOf(m, l.router.Timers().Now()))
		})
	}
}

// SourceStopped stops refreshing a source's registration with the directory router.
func (l *Locator) SourceStopped(s protocol.Source) {
	if old := l.sources[s.Flow]; old != nil {
		old.request.Stop()
		old.watch.Stop()
		delete(l.sources, s.Flow)
	}
}

// Receive handles a message from another router, and reports whether the message was one for the Locator.
func (l *Locator) Receive(d protocol.Delivery) bool {
	switch m := d.Message.(type) {
	case locate:
		l.receiveLocate(m, d.From)
	case located:
		l.receiveLocated(m)
	case wire.StreamStarts:
		if l.groups[m.Group] != nil {
			l.learnStarts(m.Group, m.Starts)
		}
	default:
		return false
	}
	return true
}

func (l *Locator) receiveLocated(m located) {
	if g := l.groups[m.Flow.Group]; g != nil && !m.Flow.Source.IsValid() {
		g.request.Confirm()
		l.learnStarts(g.group, m.Starts)
	} else if s := l.sources[m.Flow]; s != nil && s.epoch == m.Epoch {
		s.request.Confirm()
		s.stale = m.Stale
	}
}

func (l *Locator) receiveLocate(m locate, from netip.Addr) {
	if !m.Flow.Source.IsValid() {
		l.router.Send(from, located{Flow: m.Flow, Starts: l.subscribe(from, m.Flow.Group)})
		return
	}
	at := l.locations[m.Flow]
	if at == nil {
		if len(l.locations) == maxLocations {
			l.router.Refuse(dropLocationLimit)
			return
		}
		at = &location{}
		l.locations[m.Flow] = at
	}
	renewed := at.lease.Renew(l.router.Timers(), m.Epoch, func() { delete(l.locations, m.Flow) })
	if renewed {
		at.router = from
		for i := range m.Starts {
			m.Starts[i].Router = from
		}
		l.learnStarts(m.Flow.Group, m.Starts)
	}
	l.router.Send(from, located{Flow: m.Flow, Epoch: m.Epoch, Stale: !renewed})
}
