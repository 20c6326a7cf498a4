package directory

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A Client is a router's interface to the directory. It keeps what it has learnt while the directory is unreachable, so
// established trees do not depend on the directory.
type Client struct {
	router    protocol.Router
	directory netip.Addr
	changed   func(group netip.Addr, contacts []Contact)

	hasStandbys  bool
	partialUntil time.Duration // see takeover

	server    server
	watches   map[netip.Addr]*watch
	published map[dataplane.Flow]*publication
}

type watch struct {
	request  *softstate.Request
	sequence uint64 // the highest sequence number of a Listing
	contacts []Contact
	awaited  map[netip.Addr]Contact  // the new sources that are waiting for this router to join
	activity map[netip.Addr]activity // by source
}

// NewClient returns a client of the directory that the settings name. It calls changed with the contacts of a watched
// group that have been added, replaced or removed, or that are waiting for a call of Joined.
func NewClient(router protocol.Router, settings protocol.Settings, changed func(group netip.Addr, contacts []Contact)) *Client {
	return newClient(router, protocol.Directory, settings.Directory, settings, changed)
}

// NewClientOfCore is like NewClient, for a protocol whose core keeps the directory.
func NewClientOfCore(router protocol.Router, settings protocol.Settings, changed func(netip.Addr, []Contact)) *Client {
	return newClient(router, protocol.Core, settings.Core, settings, changed)
}

func newClient(
	router protocol.Router, key protocol.Setting, first netip.Addr, settings protocol.Settings, changed func(netip.Addr, []Contact),
) *Client {
	c := &Client{
		router: router, directory: first, changed: changed,
		server:  newServer(router),
		watches: map[netip.Addr]*watch{}, published: map[dataplane.Flow]*publication{},
	}
	c.followStandbys(key, settings)
	return c
}

// Directory returns the router that serves as the directory now.
func (c *Client) Directory() netip.Addr { return c.directory }

// Watch subscribes to a group's contacts, unless the client has done so already. The hints are contacts that were
// learnt in another way. They are used until the directory's answer replaces or removes them.
func (c *Client) Watch(group netip.Addr, hints []Contact) {
	w := c.watches[group]
	if w == nil {
		w = &watch{awaited: map[netip.Addr]Contact{}, activity: map[netip.Addr]activity{}}
		w.request = softstate.NewRequest(c.router.Timers(), func(int) { c.router.Send(c.directory, lookup{group}) }).To(c.directory)
		w.request.StartSoon() // The hints may be all that a handoff needs, so its joins are sent before the lookup.
		c.watches[group] = w
	}
	w.merge(hints)
}

// Unwatch ends the subscription to a group, and forgets its contacts.
func (c *Client) Unwatch(group netip.Addr) {
	if w := c.watches[group]; w != nil {
		for _, source := range slices.SortedFunc(maps.Keys(w.awaited), netip.Addr.Compare) {
			c.Joined(dataplane.Flow{Source: source, Group: group})
		}
		w.request.Stop()
		delete(c.watches, group)
	}
}

// Joined says that this router has an upstream for a flow, or needs none. It tells the directory if the source is waiting.
func (c *Client) Joined(flow dataplane.Flow) {
	if w := c.watches[flow.Group]; w != nil {
		if contact, awaited := w.awaited[flow.Source]; awaited {
			delete(w.awaited, flow.Source)
			c.router.Insist(c.directory, joined{flow.Group, contact})
		}
	}
}

// Contacts returns the known contacts of a watched group, in order of source. The list is valid until they change.
func (c *Client) Contacts(group netip.Addr) []Contact {
	if w := c.watches[group]; w != nil {
		return w.contacts
	}
	return nil
}

// Find returns the index of a flow's source among the Contacts of its group, or where it would be if it is not listed.
func (c *Client) Find(flow dataplane.Flow) (index int, listed bool) {
	return find(c.Contacts(flow.Group), flow.Source)
}

// Receive handles one of Messages, and ignores any other message.
func (c *Client) Receive(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case publish:
		c.server.publish(d.From, m)
	case lookup:
		c.server.lookup(d, m.Group)
	case joined:
		c.server.joined(d.From, m)
	case published:
		if !c.isFormerDirectory(d.From) {
			c.receivePublished(m)
		}
	case Listing:
		if !c.isFormerDirectory(d.From) {
			c.receiveListing(m, d.Stamp)
		}
	}
}

func (c *Client) receiveListing(m Listing, sequence uint64) {
	w := c.watches[m.Group]
	if w == nil {
		if m.New && len(m.Contacts) == 1 { // The last member has left, but the subscription has not yet expired.
			c.router.Insist(c.directory, joined{m.Group, m.Contacts[0]})
		}
		return
	}
	if !m.Update {
		w.request.Confirm()
		c.observe(m.Group, w)
	}
	if c.router.Timers().Now() < c.partialUntil {
		m.Partial, m.Expired = true, nil
	}
	if changed := w.apply(m, sequence, c.router.Timers().Now()); len(changed) > 0 {
		c.changed(m.Group, changed)
	}
}

// apply returns the contacts that a Listing changes or is waiting for. A Listing that has been overtaken removes nothing,
// and the next refresh removes whatever it adds wrongly.
func (w *watch) apply(m Listing, sequence uint64, now time.Duration) (changed []Contact) {
	changed = w.merge(m.Contacts)
	if m.New && len(m.Contacts) == 1 {
		changed = m.Contacts
		w.awaited[changed[0].Source] = changed[0]
	}
	if sequence < w.sequence {
		return changed
	}
	w.sequence = sequence
	gone := m.Expired
	if !m.Partial {
		gone = w.unlisted(m.Contacts)
	}
	for _, contact := range gone {
		if i, found := find(w.contacts, contact.Source); found && w.contacts[i].Epoch <= contact.Epoch && !w.isActive(contact, now) {
			w.contacts = slices.Delete(w.contacts, i, i+1)
			delete(w.activity, contact.Source)
			changed = append(changed, contact)
		}
	}
	return changed
}

// unlisted returns the known contacts whose sources are not in a list.
func (w *watch) unlisted(list []Contact) (contacts []Contact) {
	for _, contact := range w.contacts {
		if _, listed := find(list, contact.Source); !listed {
			contacts = append(contacts, contact)
		}
	}
	return contacts
}

// merge keeps the newer contact of each source, and returns the updates that it has taken. Its limit is twice maxSources,
// so that a full Listing can be merged with a completely different earlier one.
func (w *watch) merge(updates []Contact) (taken []Contact) {
	for _, contact := range updates {
		switch i, found := find(w.contacts, contact.Source); {
		case !found && len(w.contacts) < 2*maxSources:
			w.contacts = slices.Insert(w.contacts, i, contact)
		case found && contact.Epoch > w.contacts[i].Epoch:
			w.contacts[i] = contact
		default:
			continue
		}
		taken = append(taken, contact)
	}
	return taken
}
