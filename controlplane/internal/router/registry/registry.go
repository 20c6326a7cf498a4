// Package registry keeps track of the hosts that a router serves: mobile hosts that register in its cells,
// members on its LANs, and sources of either kind. It tells the protocol when they come and go.
package registry

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/membership"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/internal/router/fib"
	"github.com/roamtree/roamtree/controlplane/internal/router/monitor"
	"github.com/roamtree/roamtree/controlplane/internal/router/transport"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
)

// A Listener is told of members and sources. Apart from Arrived, its methods are those of protocol.Protocol
// and of the interface that it embeds.
type Listener interface {
	extension.SourceAnticipator
	// Arrived says that a mobile host is new in a cell. It reports whether the listener will tell the host's
	// previous router so, in which case the registry does not.
	Arrived(protocol.Member) (tellsPrevious bool)
	Join(protocol.Member)
	Leave(protocol.Member)
	Ticket(protocol.Member) protocol.Message
	SourceStarted(protocol.Source)
	SourceStopped(protocol.Source)
}

// Limits bound the state that hosts can make a router keep.
type Limits struct {
	HostRegistrations, Registrations int // of one mobile host, and of all
	LANGroups                        int // on each LAN
	WiredSources                     int
}

// Config is what a Registry is made from.
type Config struct {
	Address netip.Addr
	Roles   map[dataplane.Port]dataplane.Role
	Limits  Limits
	// IsUpstream tells the upstream ports from the other LANs.
	IsUpstream func(dataplane.Port) bool
	// StandbyChanged is called by SetStandby, before the protocol hears of the change.
	StandbyChanged func(dataplane.Port)
	// FromOtherRouter reports whether a flow's packets on a port are known to come from a router, and not from their source.
	FromOtherRouter func(dataplane.Flow, dataplane.Port) bool
	// AwaitsAssert reports whether the routers on a LAN have yet to agree on which of them forwards a flow.
	AwaitsAssert func(dataplane.Flow) bool
	Clock        func() time.Duration // the wall clock
	// SourcesOnLinks is set for plain IP multicast. Under a protocol, links lead only to other routers.
	SourcesOnLinks bool
	// HoldsSources and HoldsNewSources are as in protocol.Definition.
	HoldsSources, HoldsNewSources bool
	// Anticipates makes the router act on notices of handoffs, from its hosts and from other routers.
	Anticipates bool

	Timers    *protocol.Timers
	Transport *transport.Transport
	FIB       *fib.FIB
	Holder    dataplane.Holder
	Listener  Listener
	Monitor   *monitor.Monitor
}

// A Registry is one router's hosts.
type Registry struct {
	config  Config
	service wire.Service

	groups  map[netip.Addr]*group
	sources map[dataplane.Flow]protocol.Source

	quota      *softstate.Quota[netip.Addr] // each mobile host's groups
	departures softstate.Tombstones[hostGroup]
	uplinks    map[dataplane.Port]*uplink // by cell

	absent        map[hostGroup]*absentHost
	expectedQuota *softstate.Quota[netip.Addr] // apart from quota, so that guesses cannot crowd out hosts
	counts        admin.Anticipation

	lans         map[dataplane.Port]*membership.Link
	wiredSources map[dataplane.Flow]bool
	unresolved   map[dataplane.Flow]*unresolvedSource
	sightings    map[dataplane.Flow]*sighting
	boundaries   map[dataplane.Port]dataplane.Boundary

	standby map[dataplane.Port]bool
	yielded map[dataplane.Port]uint64
	epoch   uint64 // the next wired source gets a higher one
}

// New makes an empty registry.
func New(c Config) *Registry {
	return &Registry{
		config:        c,
		groups:        map[netip.Addr]*group{},
		sources:       map[dataplane.Flow]protocol.Source{},
		quota:         softstate.NewQuota[netip.Addr](c.Limits.HostRegistrations, c.Limits.Registrations),
		absent:        map[hostGroup]*absentHost{},
		expectedQuota: softstate.NewQuota[netip.Addr](c.Limits.HostRegistrations, c.Limits.Registrations),
		uplinks:       map[dataplane.Port]*uplink{},
		lans:          map[dataplane.Port]*membership.Link{},
		yielded:       map[dataplane.Port]uint64{},
		standby:       map[dataplane.Port]bool{},
		wiredSources:  map[dataplane.Flow]bool{},
		unresolved:    map[dataplane.Flow]*unresolvedSource{},
		sightings:     map[dataplane.Flow]*sighting{},
		boundaries:    map[dataplane.Port]dataplane.Boundary{},
	}
}

// Offer sets the replay service that mobile hosts are told of when they register.
func (r *Registry) Offer(service wire.Service) { r.service = service }

// A group is the local members and mobile sources of one multicast group.
type group struct {
	lans    map[dataplane.Port]protocol.Filter
	mobiles registrations
	absent  registrations // those of the absentHosts

	interests  []interest    // of the mobile members
	unreleased registrations // those whose previous router has not been told that the host is here
}

func (r *Registry) ensureGroup(address netip.Addr) *group {
	g := r.groups[address]
	if g == nil {
		g = &group{lans: map[dataplane.Port]protocol.Filter{}}
		r.groups[address] = g
	}
	return g
}

func (r *Registry) deleteGroupIfEmpty(address netip.Addr) {
	if g := r.groups[address]; g != nil && len(g.lans)+len(g.mobiles)+len(g.absent) == 0 {
		delete(r.groups, address)
	}
}

// canRoute is false for a new group once the forwarding table is full. Accepting that group would only load
// this router, and those upstream, with refreshes and failed writes.
func (r *Registry) canRoute(address netip.Addr) bool {
	return r.config.FIB.HasRoomFor(address) || r.groups[address] != nil || !address.IsValid()
}

// Members implements protocol.Router.
func (r *Registry) Members(address netip.Addr) []protocol.Member {
	g := r.groups[address]
	if g == nil {
		return nil
	}
	members := make([]protocol.Member, 0, len(g.lans)+len(g.mobiles))
	for _, port := range slices.Sorted(maps.Keys(g.lans)) {
		members = append(members, protocol.Member{Port: port, Group: address, Filter: g.lans[port]})
	}
	for _, set := range []registrations{g.mobiles, g.absent} {
		for _, reg := range set {
			if !reg.Filter.Empty() {
				members = append(members, reg.Member)
			}
		}
	}
	return members
}

// Source implements replay.Router.
func (r *Registry) Source(flow dataplane.Flow) (protocol.Source, bool) {
	s, isLocal := r.sources[flow]
	return s, isLocal
}

func (r *Registry) startSource(s protocol.Source) {
	r.sources[s.Flow] = s
	r.config.Listener.SourceStarted(s)
}

func (r *Registry) stopSource(s protocol.Source) {
	delete(r.sources, s.Flow)
	r.config.Listener.SourceStopped(s)
}
