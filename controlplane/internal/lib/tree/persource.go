package tree

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// maxContextContacts keeps a HandoffContext small enough for one packet. The directory supplies any other contacts.
const maxContextContacts = 8

// A HandoffContext is the state that a mobile host carries from one access router to the next (context transfer).
// It lets the new router join without waiting for the directory.
type HandoffContext struct {
	Contacts []directory.Contact
	// Anchor is a router on the tree, for a protocol that contacts one after a handoff.
	Anchor netip.Addr `cbor:",omitzero"`
}

// Kind implements protocol.Message.
func (HandoffContext) Kind() string { return "ticket" }

// PerSourceMessages lists the messages that a protocol must declare to use PerSource.
var PerSourceMessages = slices.Concat(Messages, directory.Messages, []protocol.Message{HandoffContext{}})

// PerSource keeps a shortest-path tree for each source of a group, rooted at the contact point that the location
// directory lists for that source. It implements all of protocol.Protocol.
type PerSource struct {
	*Forest
	// Complete is called when the tree of a new source stands. By default it is the router's method of that name.
	Complete func(protocol.Source)

	members   extension.MemberIndex
	directory *directory.Client
	roots     map[Flow]dataplane.Port // the flows that are rooted here, and the interfaces of their sources
}

// NewPerSource returns a PerSource with no trees. The caller may extend its Policy before using it.
func NewPerSource(router protocol.Router, settings protocol.Settings) *PerSource {
	p := &PerSource{Complete: router.Complete, members: extension.MemberIndexOf(router), roots: map[Flow]dataplane.Port{}}
	p.Forest = NewForest(router, settings, Policy{
		LocalState: p.localState,
		UpstreamConfirmed: func(s *Session) {
			p.reportJoin(s.Flow)
			p.releasePreviousRouters(s.Group)
		},
	})
	p.directory = directory.NewClient(router, settings, p.contactsChanged)
	p.FollowCandidates(settings, protocol.Directory)
	return p
}

// Directory returns the router that serves as the directory now.
func (p *PerSource) Directory() netip.Addr { return p.directory.Directory() }

// contactsChanged updates the sessions of the sources that the directory has added, moved or removed. Hosts get a new
// context at once only if that is likely to name such a source. Otherwise they get it with their next refresh.
func (p *PerSource) contactsChanged(group netip.Addr, contacts []directory.Contact) {
	reissue := false
	for _, contact := range contacts {
		flow := Flow{Source: contact.Source, Group: group}
		index, listed := p.directory.Find(flow)
		reissue = reissue || index < maxContextContacts
		if listed {
			p.Open(group, contact)
		}
		if s := p.Session(flow); s != nil {
			s.Update()
		}
		p.reportJoin(flow)
	}
	p.releasePreviousRouters(group)
	if reissue {
		p.router.Reissue(group)
	}
}

// reportJoin lets a new source start, as far as this router's members are concerned, if they would get its packets.
func (p *PerSource) reportJoin(flow Flow) {
	if s := p.Session(flow); s == nil || !s.HasMembers() || s.OnCurrentTree() || s.switchover.tunnelConfirmed {
		p.directory.Joined(flow)
	}
}

func (p *PerSource) localState(s *Session) (local LocalState) {
	local.MemberPorts = p.members.PortsWanting(s.Group, s.Source)
	local.SourcePort, local.Root = p.roots[s.Flow]
	_, listed := p.directory.Find(s.Flow)
	local.JoinDesired = local.Root || len(local.MemberPorts) > 0 && listed
	return local
}

// Receive implements protocol.Protocol.
func (p *PerSource) Receive(d protocol.Delivery) {
	p.Forest.Receive(d)
	p.directory.Receive(d)
}

// Join implements protocol.Protocol. It joins at once towards the contact points that are known from the member's
// handoff context or from existing sessions, without waiting for the directory's answer.
func (p *PerSource) Join(m protocol.Member) {
	context, _ := m.Ticket.(HandoffContext)
	hints := slices.Clone(context.Contacts)
	for _, s := range p.groups[m.Group] {
		hints = append(hints, s.contact)
	}
	p.directory.Watch(m.Group, hints)
	p.UpdateGroup(m.Group)
}

// Leave implements protocol.Protocol.
func (p *PerSource) Leave(m protocol.Member) {
	if !p.members.HasMembers(m.Group) {
		p.directory.Unwatch(m.Group)
	}
	p.UpdateGroup(m.Group)
}

// Ticket implements protocol.Protocol. It returns the member's HandoffContext.
func (p *PerSource) Ticket(m protocol.Member) protocol.Message {
	return p.ContextWithAnchor(m, netip.Addr{})
}

// ContextWithAnchor returns a member's HandoffContext with the given anchor.
func (p *PerSource) ContextWithAnchor(m protocol.Member, anchor netip.Addr) HandoffContext {
	context := HandoffContext{Anchor: anchor}
	for _, c := range p.directory.Contacts(m.Group) {
		if m.Filter.Empty() || len(context.Contacts) == maxContextContacts {
			break
		}
		if m.Filter.Admits(c.Source) {
			context.Contacts = append(context.Contacts, c)
		}
	}
	return context
}

// LocalContact returns the contact that names this router as the root of a local source's tree.
func (p *PerSource) LocalContact(source protocol.Source) directory.Contact {
	return directory.Contact{Source: source.Source, Router: p.router.Address(), Epoch: source.Epoch}
}

// SourceStarted implements protocol.Protocol. It roots the source's tree here, and publishes that in the directory.
func (p *PerSource) SourceStarted(source protocol.Source) {
	var joined func()
	if source.New {
		joined = func() { p.Complete(source) }
	}
	p.Root(source, joined)
}

// Root is SourceStarted with a function that is called once the members' routers have joined, unless it is nil.
func (p *PerSource) Root(source protocol.Source, joined func()) {
	p.roots[source.Flow] = source.Port
	p.Open(source.Group, p.LocalContact(source)).Update()
	p.directory.Publish(source.Group, p.LocalContact(source), joined)
}

// SourceStopped implements protocol.Protocol.
func (p *PerSource) SourceStopped(source protocol.Source) {
	delete(p.roots, source.Flow)
	p.directory.Withdraw(source.Flow)
	if s := p.Session(source.Flow); s != nil {
		s.Update()
	}
}

// UpdateGroup opens a session for each known source of a group, and updates all of the group's sessions.
func (p *PerSource) UpdateGroup(group netip.Addr) {
	for _, contact := range p.directory.Contacts(group) {
		p.Open(group, contact)
	}
	for _, s := range p.Sessions(group) {
		s.Update()
		p.reportJoin(s.Flow)
	}
	p.releasePreviousRouters(group)
}

// releasePreviousRouters lets a member's previous router drop it, once this router has an upstream for every source
// that the member wants. If that happened sooner, the previous router's prune could reach the routers that both
// branches share before this router's join does.
func (p *PerSource) releasePreviousRouters(group netip.Addr) {
	for _, m := range p.members.Unreleased(group) {
		lacksUpstream := func(s *Session) bool {
			return m.Filter.Admits(s.Source) && !s.HasUpstream()
		}
		if m.Previous.IsValid() && !slices.ContainsFunc(p.groups[group], lacksUpstream) {
			p.router.Release(m)
		}
	}
}
