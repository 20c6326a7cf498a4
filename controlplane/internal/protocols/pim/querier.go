package pim

import (
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A handoffContext marks a host that was a member before it arrived. Such a host sends no unsolicited report.
type handoffContext struct {
	Stays    uint32              // how many cells it has been a member in, which selects its next response time
	Contacts []directory.Contact `cbor:",omitzero"`
}

func (handoffContext) Kind() string { return "ticket" }

func contextOf(m protocol.Member) handoffContext {
	context, _ := m.Ticket.(handoffContext)
	return context
}

// nextContext returns what a host carries to its next router, or nil if it is only a source.
func nextContext(m protocol.Member, contacts []directory.Contact) protocol.Message {
	if m.Filter.Empty() {
		return nil
	}
	return handoffContext{Stays: contextOf(m).Stays + 1, Contacts: contacts}
}

// A querier delays what a router learns of mobile members to when IGMP or MLD would tell it. An agent registers as soon
// as it arrives, but an ordinary host says nothing until it is queried, and then waits for a random time.
type querier struct {
	router                         protocol.Router
	queryResponse, lastMemberQuery time.Duration
	// These report the changes. A member's new filter is added before its old one is removed.
	add, remove func(protocol.Member)

	records map[recordKey]*record
	cells   map[hostGroup]dataplane.Port // where each mobile member is now
	// senders has the mobile sources. One is true if it has left the group, but still presents the context of its arrival.
	senders map[hostGroup]bool
}

type (
	hostGroup struct{ host, group netip.Addr } // the host is zero for a LAN
	recordKey struct {
		hostGroup
		port dataplane.Port
	}
)

// A record is one member on one port.
type record struct {
	protocol.Member
	reported bool
	timer    *protocol.Timer // runs until the host reports, or until the router gives it up
}

func keyOf(m protocol.Member) recordKey { return recordKey{hostGroup{m.Host.IPv4, m.Group}, m.Port} }

func newQuerier(router protocol.Router, settings protocol.Settings, add, remove func(protocol.Member)) *querier {
	return &querier{
		router: router, queryResponse: queryResponseOption.Get(settings), add: add, remove: remove,
		records: map[recordKey]*record{}, cells: map[hostGroup]dataplane.Port{}, senders: map[hostGroup]bool{},
	}
}

// join takes a member that has arrived or changed its filter. One that has only arrived stays unknown until a query.
func (q *querier) join(m protocol.Member) {
	key := keyOf(m)
	old, r := q.records[key], &record{Member: m}
	known := q.needsNoQuery(m)
	q.records[key] = r
	if known {
		q.report(r)
	}
	if old != nil {
		q.end(old)
	}
	if m.Host.IPv4.IsValid() {
		q.leaveOtherCell(key)
		q.router.Release(m) // This stands for the link layer's notice to the previous router, which waits for no report.
	}
}

func (q *querier) needsNoQuery(m protocol.Member) bool {
	key := keyOf(m)
	old := q.records[key]
	switch {
	case m.Port == protocol.NoCell || q.cells[key.hostGroup] == protocol.NoCell || m.Announced:
		return true // Its membership is passed on (RFC 7411): beforehand, or else in the reactive mode.
	case old != nil && old.reported:
		return true
	}
	// A host that joins or changes its filter sends an unsolicited report.
	return !m.Absent && (m.Ticket == nil || q.senders[key.hostGroup] || old != nil && old.Epoch == m.Epoch)
}

func (q *querier) leaveOtherCell(key recordKey) {
	if cell, known := q.cells[key.hostGroup]; known && cell != key.port {
		q.forgetMoved(recordKey{key.hostGroup, cell})
	}
	q.cells[key.hostGroup] = key.port
}

// query sends a General Query to a member, unless it has reported or is about to.
func (q *querier) query(m protocol.Member) {
	r := q.records[keyOf(m)]
	if r == nil || r.reported || r.Absent || r.timer.Running() {
		return
	}
	q.router.Count(querySent)
	if q.queryResponse == 0 {
		q.report(r)
		return
	}
	r.timer = q.router.Timers().After(q.responseTime(r.Member), func() { q.report(r) })
}

// responseTime is uniform within the Query Response Interval (RFC 3376, section 5.2). It depends only on the seed, the
// host and the number of its handoffs, so both protocols draw the same times.
func (q *querier) responseTime(m protocol.Member) time.Duration {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], extension.Seed(q.router))
	binary.BigEndian.PutUint32(seed[8:], contextOf(m).Stays)
	copy(seed[12:], m.Host.IPv4.AsSlice())
	return time.Duration(rand.New(rand.NewChaCha8(seed)).Int64N(int64(q.queryResponse)))
}

func (q *querier) report(r *record) {
	r.reported = true
	q.add(r.Member)
}

// leave drops a member at once, as explicit tracking allows (RFC 6636). Only a host that has moved sends no leave.
func (q *querier) leave(m protocol.Member) {
	key := keyOf(m)
	if cell, known := q.cells[key.hostGroup]; known {
		key.port = cell // It may leave from a cell in which it has never been a member.
		delete(q.cells, key.hostGroup)
	}
	if _, sends := q.senders[key.hostGroup]; sends {
		q.senders[key.hostGroup] = true
	}
	if m.Moved {
		q.forgetMoved(key)
	} else {
		q.forget(key)
	}
}

// forgetMoved keeps a host that has moved for as long as the router's queries for its group would go unanswered.
func (q *querier) forgetMoved(key recordKey) {
	if r := q.records[key]; r != nil && r.reported && !r.Absent {
		r.timer = q.router.Timers().After(q.lastMemberQuery, func() { q.forget(key) })
	} else {
		q.forget(key)
	}
}

func (q *querier) forget(key recordKey) {
	if r := q.records[key]; r != nil {
		delete(q.records, key)
		q.end(r)
	}
}

func (q *querier) end(r *record) {
	r.timer.Stop()
	if r.reported {
		q.remove(r.Member)
	}
}

func (q *querier) sourceStarted(s protocol.Source) {
	if s.Host.IPv4.IsValid() {
		q.senders[hostGroup{s.Host.IPv4, s.Group}] = false
	}
}

func (q *querier) sourceStopped(s protocol.Source) {
	delete(q.senders, hostGroup{s.Host.IPv4, s.Group})
}
