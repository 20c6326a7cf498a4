package baselines

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// lanHoldTime is how long a router that has just started forwards nothing to its LANs. Its duplicate window is empty,
// so it would accept a second copy of a packet that is still being flooded, and a wired host has no agent to drop that.
// The last copy of a packet arrives at most one link's round trip after the first, which is taken to be up to 400 ms.
const lanHoldTime = 450 * time.Millisecond

// Flood is the protocol "flood", which has no tree. Every router sends every packet once on all its other links, so no
// handoff waits for another router. There is no RPF check: the duplicate window stops loops instead.
var Flood = protocol.Definition{
	Name: "flood", Network: protocol.AnyNetwork, Anticipates: true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		f := &flood{
			router: router, members: extension.MemberIndexOf(router),
			unicastOnly: settings.UnicastOnly, groups: map[netip.Addr]bool{}, holdUntil: router.Timers().Now() + lanHoldTime,
		}
		f.Reroute()
		return f
	},
}

type flood struct {
	protocol.Idle
	router   protocol.Router
	members  extension.MemberIndex
	anyGroup dataplane.Route     // the (*,*) route
	groups   map[netip.Addr]bool // those that have a (*,G) route
	wired    wiredSources

	unicastOnly bool
	holdUntil   time.Duration // the end of lanHoldTime
}

// Reroute gives the routes the ports that the router has now.
func (f *flood) Reroute() {
	route := dataplane.Route{Number: true}
	for _, port := range f.router.Ports() {
		if port.Role == dataplane.Link && f.unicastOnly {
			continue
		}
		if !learnsSourcesOn(f.router, port) {
			route.From = append(route.From, port.Name)
		}
		if port.Role == dataplane.Link || port.Role == dataplane.Radio {
			route.To = append(route.To, port.Name)
		}
	}
	if route.Equal(f.anyGroup) {
		return
	}
	f.anyGroup = route
	f.router.SetRoute(route)
	for _, group := range slices.SortedFunc(maps.Keys(f.groups), netip.Addr.Compare) {
		f.update(group)
	}
}

func (f *flood) Join(m protocol.Member) {
	f.update(m.Group)
	f.router.Release(m)
	if isLAN := m.Host == (protocol.Host{}); isLAN && f.holdsLANs() {
		f.router.Timers().At(f.holdUntil, func() { f.update(m.Group) })
	}
}

func (f *flood) Leave(m protocol.Member) { f.update(m.Group) }

func (f *flood) holdsLANs() bool { return f.router.Timers().Now() < f.holdUntil }

// update gives a group that has local members a (*,G) route, which adds their ports to the oifs of the (*,*) route.
func (f *flood) update(group netip.Addr) {
	route := f.anyGroup
	route.Group = group
	ports := f.members.MemberPorts(group)
	if f.holdsLANs() {
		lans := f.members.MemberLANs(group)
		ports = slices.DeleteFunc(ports, func(port dataplane.Port) bool { return slices.Contains(lans, port) })
	}
	route.To = tree.PortSet(slices.Concat(route.To, ports))
	f.routeWiredSources(route)
	if len(ports) > 0 {
		f.groups[group] = true
		f.router.SetRoute(route)
	} else {
		delete(f.groups, group)
		f.router.DeleteRoute(route.Flow)
	}
}
