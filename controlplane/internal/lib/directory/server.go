package directory

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const (
	// maxSources keeps a group's Listing within one UDP datagram.
	maxSources = 1024

	dropSourceLimit dataplane.Drop = "directory_source_limit"
)

// A server is the directory itself. Every router runs one, but only that of the directory router is used.
type server struct {
	router protocol.Router
	groups map[netip.Addr]*entry
	// completeAt is the time by which every source's router will have published at least once.
	completeAt time.Duration
	gatheredAt time.Duration // see gatherTime
}

func newServer(router protocol.Router) server {
	return server{router: router, groups: map[netip.Addr]*entry{}, completeAt: router.Timers().Now() + softstate.Lifetime}
}

// An entry is the directory's state for one group.
type entry struct {
	group    netip.Addr
	records  softstate.Table[*record]  // by source, with the epoch as the lease's sequence number
	watchers softstate.Table[struct{}] // the routers that have subscribed with a lookup
}

// A record is the directory's state for one contact.
type record struct {
	Contact
	// unjoined lists the watchers that have yet to join a new source's tree. It is nil unless the source is waiting.
	unjoined map[netip.Addr]bool
}

// joined reports whether the source is waiting, and need not.
func (r *record) joined() bool { return r.unjoined != nil && len(r.unjoined) == 0 }

func (s *server) entry(group netip.Addr) *entry {
	if s.groups[group] == nil {
		s.groups[group] = &entry{group: group}
	}
	return s.groups[group]
}

// publish records a contact, and announces it if it has changed. Even an outdated publish is acknowledged, because its
// sender learns of the source's move from the source's new router, not from the directory.
func (s *server) publish(from netip.Addr, m publish) {
	e := s.entry(m.Group)
	r, known := e.records.Get(m.Contact.Source)
	if !known && e.records.Len() == maxSources {
		s.router.Refuse(dropSourceLimit)
		return
	}
	// A source is in only one cell during an epoch. A second router with the same epoch has received a replayed Register.
	changed := !known || m.Contact.Epoch > r.Epoch
	if changed {
		r = &record{Contact: m.Contact}
	}
	answer := published{Group: m.Group, Contact: m.Contact}
	if r.Contact == m.Contact {
		e.records.Renew(s.router.Timers(), r.Source, r.Epoch, r, func() { s.expire(e, r) })
		s.announce(e, r, changed, m.New)
		answer.Joined = r.joined()
	}
	s.router.Send(from, answer)
}

// announce tells the watchers of a contact that has changed, or whose source has begun to wait for their joins.
func (s *server) announce(e *entry, r *record, changed, waiting bool) {
	switch {
	case !waiting:
		r.unjoined = nil
	case r.unjoined == nil:
		r.unjoined = map[netip.Addr]bool{}
		s.awaitUnknownWatchers(e, r)
		changed = true
	}
	if changed {
		for watcher := range e.watchers.All() {
			s.announceTo(watcher, e, r)
		}
	}
}

func (s *server) announceTo(watcher netip.Addr, e *entry, r *record) {
	waiting := r.unjoined != nil
	if waiting {
		r.unjoined[watcher] = true
	}
	s.router.Insist(watcher, Listing{Group: e.group, Contacts: []Contact{r.Contact}, Partial: true, Update: true, New: waiting})
}

// joined takes a watcher's report. The last one ends the source's wait.
func (s *server) joined(watcher netip.Addr, m joined) {
	e := s.groups[m.Group]
	if e == nil {
		return
	}
	if r, known := e.records.Get(m.Contact.Source); known && r.Contact == m.Contact && r.unjoined[watcher] {
		delete(r.unjoined, watcher)
		if r.joined() {
			s.router.Insist(r.Router, published{Group: m.Group, Contact: r.Contact, Joined: true})
		}
	}
}

func (s *server) expire(e *entry, r *record) {
	for watcher := range e.watchers.All() {
		s.router.Insist(watcher, Listing{Group: e.group, Expired: []Contact{r.Contact}, Partial: true, Update: true})
	}
	s.deleteIfEmpty(e)
}

// lookup subscribes a router, and sends it all of a group's contacts. A source that is still waiting for other watchers
// waits for a new one too.
func (s *server) lookup(d protocol.Delivery, group netip.Addr) {
	e := s.entry(group)
	_, known := e.watchers.Get(d.From)
	e.watchers.Renew(s.router.Timers(), d.From, d.Stamp, struct{}{}, func() { s.deleteIfEmpty(e) })
	listing := Listing{Group: group, Partial: s.router.Timers().Now() < s.completeAt}
	for _, r := range e.records.All() {
		listing.Contacts = append(listing.Contacts, r.Contact)
		if !known && len(r.unjoined) > 0 {
			s.announceTo(d.From, e, r)
		}
	}
	s.router.Send(d.From, listing)
}

func (s *server) deleteIfEmpty(e *entry) {
	if e.records.Len()+e.watchers.Len() == 0 {
		delete(s.groups, e.group)
	}
}
