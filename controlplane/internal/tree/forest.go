// Package tree builds a shortest-path tree for each source of a group, by explicit
// joins towards the contact point that the location directory gives. It is section
// 3.1 of the AMTree paper, in that paper's terms, and protocols build on it.
package tree

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/directory"
	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// maxTicketContacts keeps a ticket within a host's packet. The directory supplies the rest.
const maxTicketContacts = 8

// A Forest is one router's part in all trees. It is a whole protocol.Protocol.
type Forest struct {
	// Updated, if set, is called whenever a session has been updated and lives on.
	Updated func(*Session)

	router      protocol.Router
	unicastOnly bool
	directory   *directory.Client
	groups      map[netip.Addr][]*Session // in order of source
	pruned      soft.Endings[Subscriber]
	watches     uint32
}

// NewForest makes a Forest with no tree.
func NewForest(router protocol.Router, settings protocol.Settings) *Forest {
	f := &Forest{router: router, unicastOnly: settings.UnicastOnly, groups: map[netip.Addr][]*Session{}}
	f.directory = directory.NewClient(router, settings.Directory, func(group netip.Addr) {
		f.updateGroup(group)
		router.Reissue(group)
	})
	return f
}

// Join implements protocol.Protocol. The member's ticket, or a session that is
// here already, spares it the wait for the directory.
func (f *Forest) Join(m protocol.Member) {
	var hints []directory.Contact
	if ticket, ok := m.Ticket.(directory.Listing); ok && ticket.Group == m.Group {
		hints = slices.Clone(ticket.Contacts)
	}
	for _, s := range f.groups[m.Group] {
		hints = append(hints, s.contact)
	}
	f.directory.Watch(m.Group, hints)
	f.updateGroup(m.Group)
}

// Leave implements protocol.Protocol.
func (f *Forest) Leave(m protocol.Member) {
	if len(f.router.Members(m.Group)) == 0 {
		f.directory.Unwatch(m.Group)
	}
	f.updateGroup(m.Group)
}

// Ticket implements protocol.Protocol.
func (f *Forest) Ticket(m protocol.Member) protocol.Message {
	ticket := directory.Listing{Group: m.Group}
	for _, c := range f.directory.Contacts(m.Group) {
		if m.Filter.Admits(c.Source) && len(ticket.Contacts) < maxTicketContacts {
			ticket.Contacts = append(ticket.Contacts, c)
		}
	}
	return ticket
}

// SourceStarted implements protocol.Protocol.
func (f *Forest) SourceStarted(source protocol.Source) {
	contact := directory.Contact{Source: source.Source, Router: f.router.Address(), Epoch: source.Epoch}
	s := f.open(source.Group, contact)
	s.sourcePort = source.Port
	s.Update()
	f.directory.Publish(source.Group, contact)
}

// SourceStopped implements protocol.Protocol.
func (f *Forest) SourceStopped(source protocol.Source) {
	f.directory.Withdraw(source.Flow)
	if s := f.Session(source.Flow); s != nil {
		s.sourcePort = ""
		s.Update()
	}
}

// Notify implements protocol.Protocol.
func (f *Forest) Notify(e dataplane.Event) {
	if s := f.Session(e.Flow); s != nil && e.Kind == dataplane.Overlap {
		s.overlapped(e.Watch)
	}
}

// Reroute implements protocol.Protocol.
func (f *Forest) Reroute() {
	for _, s := range f.all() {
		s.Update()
	}
}

// Refresh implements protocol.Protocol.
func (f *Forest) Refresh() {
	for _, s := range f.all() {
		if s.parent != nil {
			s.parent.request.Start()
		}
	}
}

// Session returns this router's state for a tree, or nil.
func (f *Forest) Session(flow Flow) *Session {
	if i, found := f.find(flow); found {
		return f.groups[flow.Group][i]
	}
	return nil
}

// Sessions lists those of a group.
func (f *Forest) Sessions(group netip.Addr) []*Session { return slices.Clone(f.groups[group]) }

func (f *Forest) all() []*Session {
	var all []*Session
	for _, group := range slices.SortedFunc(maps.Keys(f.groups), netip.Addr.Compare) {
		all = append(all, f.groups[group]...)
	}
	return all
}

func (f *Forest) find(flow Flow) (int, bool) {
	return slices.BinarySearchFunc(f.groups[flow.Group], flow, func(s *Session, flow Flow) int { return s.Compare(flow) })
}

// open returns a contact's session, new if need be. It lasts if its next Update finds it wanted.
func (f *Forest) open(group netip.Addr, contact directory.Contact) *Session {
	flow := Flow{Source: contact.Source, Group: group}
	i, found := f.find(flow)
	if !found {
		f.groups[group] = slices.Insert(f.groups[group], i, &Session{Flow: flow, forest: f, contact: contact})
	}
	s := f.groups[group][i]
	if contact.Epoch > s.contact.Epoch {
		s.contact = contact
	}
	return s
}

func (f *Forest) remove(s *Session) {
	i, _ := f.find(s.Flow)
	if f.groups[s.Group] = slices.Delete(f.groups[s.Group], i, i+1); len(f.groups[s.Group]) == 0 {
		delete(f.groups, s.Group)
	}
}

func (f *Forest) updateGroup(group netip.Addr) {
	for _, contact := range f.directory.Contacts(group) {
		f.open(group, contact)
	}
	for _, s := range f.Sessions(group) {
		s.Update()
	}
	f.releaseFed(group)
}

// releaseFed lets go of the previous router of each member that no longer depends on it.
// Any sooner, its prune could beat our join to the routers that the two branches share.
func (f *Forest) releaseFed(group netip.Addr) {
	for _, m := range f.router.Members(group) {
		starved := func(s *Session) bool {
			return m.Filter.Admits(s.Source) && !s.OnTree() && !s.switchover.tunnelConfirmed
		}
		if m.Previous.IsValid() && !slices.ContainsFunc(f.groups[group], starved) {
			f.router.Release(m)
		}
	}
}
