package pim

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// maxContextContacts keeps a handoffContext within one packet. The directory supplies any other contacts.
const maxContextContacts = 8

// A sparseMode is one router's PIM-SM. Its Forest has a session for each (*,G) and (S,G) that the router has joined.
type sparseMode struct {
	*tree.Forest
	router     protocol.Router
	directory  *directory.Client
	rp         netip.Addr
	switchover string
	// complete is called when a new source has a path to all members.
	complete func(protocol.Source)
	// anchors says that the packets of a directly connected source may also arrive through a tunnel.
	anchors bool

	formerRP netip.Addr      // set while the old RP trees overlap the new ones
	overlap  *protocol.Timer // ends that

	groups    map[netip.Addr]*group
	lastWatch uint32 // the last identifier used for dataplane.Route.Watch
}

func newSparseMode(router protocol.Router, settings protocol.Settings) *sparseMode {
	p := &sparseMode{
		router: router, rp: settings.Core, switchover: switchoverOption.Get(settings), complete: router.Complete,
		groups: map[netip.Addr]*group{},
	}
	p.directory = directory.NewClientOfCore(router, settings, p.contactsChanged)
	p.Forest = tree.NewForest(router, settings, tree.Policy{
		LocalState:  func(s *tree.Session) tree.LocalState { return p.stateOf(s.Flow).localState(s) },
		WriteRoutes: func(s *tree.Session) { p.stateOf(s.Flow).writeRoute() },
		Updated:     func(s *tree.Session) { p.stateOf(s.Flow).treeChanged() },
		Ended:       func(s *tree.Session) { p.stateOf(s.Flow).treeChanged() },
	})
	p.SetRoot(p.rp, 0)
	protocol.OnTakeover(router, protocol.Core, p.rpChanged)
	return p
}

// A treeState is what PIM-SM keeps beside a session: a group for an RP tree, or an entry for a source's tree.
type treeState interface {
	localState(*tree.Session) tree.LocalState
	writeRoute()
	// treeChanged derives everything else, once the session has been updated or has ended.
	treeChanged()
}

func (p *sparseMode) stateOf(flow dataplane.Flow) treeState {
	if flow.Source.IsValid() {
		return p.entry(flow)
	}
	return p.group(flow.Group)
}

// group returns a group's state, and creates it if necessary. The next update deletes it if nothing needs it.
func (p *sparseMode) group(address netip.Addr) *group {
	if p.groups[address] == nil {
		p.groups[address] = &group{sparseMode: p, address: address, entries: map[netip.Addr]*entry{}}
	}
	return p.groups[address]
}

func (p *sparseMode) isRP() bool { return p.rp == p.router.Address() }

// Receive implements protocol.Protocol.
func (p *sparseMode) Receive(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case register:
		p.receiveRegister(m, d.From)
	case registerAck:
		p.receiveRegisterAnswer(m, d, false)
	case registerStop:
		p.receiveRegisterAnswer(registerAck(m), d, true)
	default:
		p.Forest.Receive(d)
		p.directory.Receive(d)
	}
}

// Notify implements protocol.Protocol.
func (p *sparseMode) Notify(event dataplane.Event) {
	if e := p.findEntry(event.Flow); e != nil && event.Watch == e.watch {
		e.packetSeen(event.Kind)
	}
}

func (p *sparseMode) addMember(m protocol.Member) {
	p.addListener(m.Group, listenerOf(m), contextOf(m).Contacts)
}

func (p *sparseMode) removeMember(m protocol.Member) { p.removeListener(m.Group, listenerOf(m)) }

// addListener takes the DRs of some sources as hints, which serve until the directory answers.
func (p *sparseMode) addListener(address netip.Addr, l listener, hints []directory.Contact) {
	if g := p.group(address); g.listeners.add(l) {
		g.updateWatch()
		p.directory.Watch(address, hints)
		g.update()
	}
}

func (p *sparseMode) removeListener(address netip.Addr, l listener) {
	if g := p.group(address); g.listeners.remove(l) {
		g.update()
	}
}

// contactsNamedBy returns the contacts of the sources that a member in INCLUDE mode wants.
func (p *sparseMode) contactsNamedBy(m protocol.Member) (contacts []directory.Contact) {
	if m.Filter.Exclude {
		return nil
	}
	for _, c := range p.directory.Contacts(m.Group) {
		if m.Filter.Admits(c.Source) && len(contacts) < maxContextContacts {
			contacts = append(contacts, c)
		}
	}
	return contacts
}

func (p *sparseMode) contactsChanged(address netip.Addr, contacts []directory.Contact) {
	for _, c := range contacts {
		p.entry(dataplane.Flow{Source: c.Source, Group: address}).update()
	}
}
