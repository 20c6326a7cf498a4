package tree

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A Policy adapts a Forest to a protocol. LocalState is required, and the other functions may be nil.
type Policy struct {
	// Bidirectional makes the trees also carry packets that enter below the root.
	Bidirectional bool
	// Reroot keeps a bidirectional tree when its root moves and reverses links as needed, instead of building a new tree.
	Reroot bool
	// Flush makes a router whose join has failed tell its children, so that their members can ask for tunnels instead.
	Flush bool
	// BriefOverlap lets a leaf whose members are all mobile prune an inherited parent soon after its measured lag has
	// passed. That may skip a packet that a queue has delayed, so those members must be able to repair losses.
	BriefOverlap bool

	// LocalState returns what this router itself needs from a tree. It is called at the start of each Update.
	LocalState func(*Session) LocalState
	// Updated is called at the end of each Update that does not end the session.
	Updated func(*Session)
	// UpstreamConfirmed is called when a session's join or its tunnel has been acknowledged.
	UpstreamConfirmed func(*Session)
	// RejectsInherited is called when an inherited branch has been acknowledged, and before the children are. If it
	// returns true the branch is optimised, and the children are acknowledged with the new branch's hop count.
	RejectsInherited func(*Session) bool
	// Ended is called after a session has been removed from the Forest.
	Ended func(*Session)
	// WriteRoutes replaces a session's own routes, for a protocol that derives one route from several trees. That
	// protocol must also delete them.
	WriteRoutes func(*Session)
}

// LocalState describes a router's own members and sources on a tree, as opposed to its downstream routers.
type LocalState struct {
	// JoinDesired keeps the router on the tree even if it has no downstream router.
	JoinDesired bool
	// DeferJoin stops the router from sending a join, unless it has a parent already or another router depends on it.
	DeferJoin bool
	// Pruned lists, in order, the sources that the router does not want from a shared tree. See MaxPruned.
	Pruned []netip.Addr

	// Root makes this router the root of the tree, provided that it is the contact point.
	Root bool
	// SourcePort is the incoming interface of a directly connected source, or empty.
	SourcePort dataplane.Port
	// FromTunnels accepts the flow from tunnels, for a root whose sources are elsewhere.
	FromTunnels bool

	// MemberPorts are the interfaces that have members.
	MemberPorts []dataplane.Port
	// Downlinks are the routers that get an encapsulated copy for their dataplane.Downlink route.
	Downlinks []netip.Addr
}

// A Forest is one router's state for all trees.
type Forest struct {
	Policy
	router      protocol.Router
	unicastOnly bool
	groups      map[netip.Addr][]*Session        // each list is in order of source
	pruned      softstate.Tombstones[Subscriber] // recent prunes, so that a delayed join cannot undo them
	lastWatch   uint32                           // the last identifier used for dataplane.Route.Watch

	root         netip.Addr // zero unless SetRoot has been called
	overlapUntil time.Duration

	deadCandidates []netip.Addr // those before the directory or the core that serves
	recheckUntil   time.Duration
}

// NewForest returns a Forest with no sessions.
func NewForest(router protocol.Router, settings protocol.Settings, policy Policy) *Forest {
	return &Forest{Policy: policy, router: router, unicastOnly: settings.UnicastOnly, groups: map[netip.Addr][]*Session{}}
}

// Notify implements protocol.Protocol. It handles the dataplane's report that a tunnel and a branch overlap.
func (f *Forest) Notify(e dataplane.Event) {
	if s := f.Session(e.Flow); s != nil && e.Kind == dataplane.Overlap {
		s.overlapSeen(e.Watch)
	}
}

// Reroute implements protocol.Protocol. It looks up the RPF neighbour of every session again.
func (f *Forest) Reroute() {
	for _, s := range f.all() {
		s.Update()
	}
}

// Refresh implements protocol.Protocol. It repeats every join at once.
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

// Sessions returns the sessions of a group, in order of source.
func (f *Forest) Sessions(group netip.Addr) []*Session { return slices.Clone(f.groups[group]) }

// Open returns the session for a contact's source, and creates it if necessary. A contact with a newer epoch moves
// the session's root. The caller must then call Update, which ends the session again if nothing needs it.
func (f *Forest) Open(group netip.Addr, contact directory.Contact) *Session {
	flow := Flow{Source: contact.Source, Group: group}
	i, found := f.find(flow)
	if !found {
		f.groups[group] = slices.Insert(f.groups[group], i, &Session{Flow: flow, forest: f, contact: contact})
	}
	s := f.groups[group][i]
	if contact.Epoch > s.contact.Epoch {
		s.moveRoot(contact)
	}
	return s
}

// all returns every session, in an order that does not depend on that of the map.
func (f *Forest) all() []*Session {
	var all []*Session
	for _, group := range f.Groups() {
		all = append(all, f.groups[group]...)
	}
	return all
}

func (f *Forest) find(flow Flow) (int, bool) {
	return slices.BinarySearchFunc(f.groups[flow.Group], flow, func(s *Session, flow Flow) int { return s.Compare(flow) })
}

func (f *Forest) remove(s *Session) {
	i, _ := f.find(s.Flow)
	f.groups[s.Group] = slices.Delete(f.groups[s.Group], i, i+1)
	if len(f.groups[s.Group]) == 0 {
		delete(f.groups, s.Group)
	}
}

// callHook calls one of the Policy's optional functions.
func (s *Session) callHook(hook func(*Session)) {
	if hook != nil {
		hook(s)
	}
}
