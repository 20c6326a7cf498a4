package debruijn

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/overlay"
)

const (
	streamLimit  dataplane.Drop = "stream_limit"
	otherOverlay dataplane.Drop = "control_other_overlay"
)

// A status is a root's description of a stream.
type status struct {
	wire.Stream
	Sender               netip.Addr `cbor:",omitzero"` // the sender's IPv4 address, or zero if it is wired
	Epoch, Stamp         uint64     // the sender's epoch and the root's sequence number, which order statuses
	Root                 overlay.Label
	Dest                 overlay.Set
	Delete, Stable, Next wire.Sequence // as in wire.Progress

	// A station of the first release neither sets these nor passes them on.
	Flags     flags         `cbor:",omitzero"`
	RoundTrip time.Duration `cbor:",omitzero"` // as in wire.RootAck
}

type flags uint8

const (
	lasting      flags = 1 << iota // the status holds for sessionLifetime, and not only for a lease
	takesCohorts                   // as in wire.Progress
	ended                          // the source has stopped
	steady                         // as in wire.Progress
	overdue                        // a new source is still waiting for receipts, perhaps because a relay is dead
	stuck                          // the sender's window has stopped moving, perhaps for the same reason
)

func (s status) is(f flags) bool { return s.Flags&f != 0 }

func (s status) wired() bool { return !s.Sender.IsValid() }

func (s status) after(t status) bool {
	return s.Epoch > t.Epoch || s.Epoch == t.Epoch && s.Stamp > t.Stamp
}

// A deletion is the paper's delete, for all the packets before Status.Delete. It goes down the tree by Type 1 routing.
type deletion struct {
	Status status
	Stage  overlay.Header // the overlay header, as a data packet would carry it
	// Asked is set in an announcement, which each destination answers with a receipt. It is the time by the root's clock.
	Asked time.Duration `cbor:",omitzero"`
	// Routine says that nothing is waiting for the message, so it may wait for others to share a bundle with.
	Routine bool `cbor:",omitzero"`
	// Start is set for a wired source, once its stream has begun.
	Start *wire.StreamStart `cbor:",omitzero"`
}

func (deletion) Kind() string { return "delete" }

// suggestsTraffic is false for the deletions that go to stations without members merely to keep them informed.
func (d deletion) suggestsTraffic() bool {
	toMembers := intersection(d.Stage.Destinations, d.Status.Dest) != overlay.Set{}
	return d.Routine || d.Asked == 0 && toMembers || !d.Status.is(lasting)
}

// needsProbes reports whether a dead relay may be holding up the stream, or would go unnoticed. The acknowledgements of
// any other stream show that its relays are running.
func (s status) needsProbes() bool { return s.is(stuck) || s.wired() || !s.is(lasting) }

// A session is a station's state for a stream. Every station has one for every stream, so that it can serve a new member
// at once. Unless the station is a leaf, the session has no timer, and is removed some time after it has expired.
type session struct {
	status
	updatedAt, announcedAt, expiresAt time.Duration
	deleted                           wire.Sequence // the highest Delete so far; a new member lowers Delete, but refills no cache
	// The sender went from this station to movedTo, and arrived there in that epoch. This outlasts the host's pointer.
	movedTo    netip.Addr
	movedEpoch uint64
	keptAcks   map[overlay.Label]keptAck // by station
	leaf
}

// whereabouts returns the latest root that this station knows of, and the epoch of the source's arrival there.
func (m *mss) whereabouts(s *session) (root netip.Addr, epoch uint64) {
	if s.movedEpoch > s.Epoch {
		return s.movedTo, s.movedEpoch
	}
	return m.network.routerOf(s.Root), s.Epoch
}

func (m *mss) sessionIndex(flow dataplane.Flow) (int, bool) {
	return slices.BinarySearchFunc(m.sessions[flow.Group], flow.Source, func(s *session, source netip.Addr) int { return s.Source.Compare(source) })
}

func (m *mss) session(flow dataplane.Flow) *session {
	if i, found := m.sessionIndex(flow); found && m.now() < m.sessions[flow.Group][i].expiresAt {
		return m.sessions[flow.Group][i]
	}
	return nil
}

// sessionsOf lists the sessions of a group that have not expired.
func (m *mss) sessionsOf(group netip.Addr) []*session {
	return slices.DeleteFunc(slices.Clone(m.sessions[group]), func(s *session) bool { return m.now() >= s.expiresAt })
}

// forwardDelete forwards a deletion down the tree and applies its status. A station that is one of its destinations
// also answers it.
func (m *mss) forwardDelete(d deletion) {
	n := m.network
	if !d.Stage.Fits(n.Graph) {
		m.router.Refuse(otherOverlay)
		return
	}
	arrived := d.Stage.Counter == n.Digits
	if !arrived {
		for header := range d.Stage.Branches(n.routesFor) {
			if !n.routesFor(header.Label) {
				branch := d
				branch.Stage = header
				n.postDelete(branch)
			}
			arrived = arrived || header.Label == n.self
		}
	}
	if d.Status.is(ended) {
		m.endSession(d.Status)
		return
	}
	if d.Status.is(overdue) {
		n.probeNow()
	} else if d.suggestsTraffic() && (d.Status.needsProbes() || n.silent() != overlay.Set{}) {
		n.noteActivity()
	}
	s := m.applyStatus(d.Status)
	if s == nil {
		return
	}
	if arrived && d.Asked != 0 {
		m.answerAnnouncement(s, d)
	}
	if arrived && d.Status.after(s.reached) && d.Status.Incarnation == s.Incarnation {
		m.answerStatus(s, d.Status)
		if d.Start != nil {
			m.learnStart(s, *d.Start)
		}
	}
}

// applyStatus records a status unless the station has a newer one, and trims the retransmission cache accordingly. It
// returns the stream's session, or nil if the status is refused.
func (m *mss) applyStatus(latest status) *session {
	if !m.network.routerOf(latest.Root).IsValid() {
		m.router.Refuse(otherOverlay)
		return nil
	}
	s := m.session(latest.Flow())
	if s == nil {
		if s = m.addSession(latest); s == nil {
			m.router.Refuse(streamLimit)
			return nil
		}
	} else if !latest.after(s.status) {
		return s
	}
	if latest.Incarnation != s.Incarnation {
		s.forgetMembers()
		s.deleted = latest.Delete
	}
	s.deleted = wire.Later(s.deleted, latest.Delete)
	if latest.Root != s.Root {
		s.overtakenUntil = m.now() + latest.RoundTrip/2
	}
	s.status, s.updatedAt = latest, m.now()
	lifetime := softstate.Lifetime
	if s.is(lasting) {
		lifetime = sessionLifetime
	}
	s.expiresAt = max(s.expiresAt, m.now()+lifetime)
	if !s.wired() {
		m.router.Forget(s.CacheKey(), uint32(s.Delete))
	}
	m.updateLeaf(s)
	return s
}

// addSession returns nil if there is no room.
func (m *mss) addSession(first status) *session {
	if i, found := m.sessionIndex(first.Flow()); found {
		m.removeSession(m.sessions[first.Group][i])
	}
	m.removeExpired()
	if m.streams == dataplane.MaxRoutes {
		return nil
	}
	if m.streams == 0 && !m.missedStreams {
		m.streamsSince = m.now()
	}
	s := &session{status: first, announcedAt: m.now(), deleted: first.Delete}
	s.destinationRequest = softstate.NewRequest(m.router.Timers(), func(retry int) { m.requestDestination(s, retry) })
	i, _ := m.sessionIndex(first.Flow())
	m.sessions[s.Group] = slices.Insert(m.sessions[s.Group], i, s)
	m.streams++
	return s
}

// removeExpired looks for expired sessions once in each lease at most.
func (m *mss) removeExpired() {
	if m.now() < m.nextSweep {
		return
	}
	m.nextSweep = m.now() + softstate.Lifetime
	for _, group := range sortedKeys(m.sessions) {
		for _, s := range slices.Clone(m.sessions[group]) {
			if m.now() >= s.expiresAt {
				m.removeSession(s)
			}
		}
	}
}

// endSession takes a root's word that a source has stopped. That root may only have missed a handoff. The source's real
// root then announces the stream again.
func (m *mss) endSession(last status) {
	if r := m.roots[last.Flow()]; r != nil {
		m.announce(r, m.network.stations)
	} else if s := m.session(last.Flow()); s != nil && last.after(s.status) {
		m.removeSession(s)
	}
}

func (m *mss) removeSession(s *session) {
	s.destinationRequest.Stop()
	s.reviewTimer.Stop()
	s.round.timer.Stop()
	m.router.DeleteRoute(s.downlink())
	i, _ := m.sessionIndex(s.Flow())
	m.sessions[s.Group] = slices.Delete(m.sessions[s.Group], i, i+1)
	if len(m.sessions[s.Group]) == 0 {
		delete(m.sessions, s.Group)
	}
	m.streams--
}
