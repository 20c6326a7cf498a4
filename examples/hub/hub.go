package main

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const (
	refresh = 2 * time.Second
	lease   = 7 * time.Second // so two refreshes in a row may be lost
)

var definition = protocol.Definition{
	Name:     "hub",
	Settings: []protocol.Setting{protocol.Core},
	Messages: []protocol.Message{subscribe{}},
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		return &hub{router: router, core: settings.Core, groups: map[netip.Addr]*group{}}
	},
}

// A subscribe asks the core for a group, for one lease. Nothing cancels it, so the order of messages does not matter.
type subscribe struct{ Group netip.Addr }

func (subscribe) Kind() string { return "subscribe" }

// A hub is one router's part: it tunnels its sources' packets to the core, which tunnels them to each router with members.
type hub struct {
	protocol.Idle
	router protocol.Router
	core   netip.Addr
	groups map[netip.Addr]*group
}

type group struct {
	sources     map[netip.Addr]dataplane.Port
	subscribers map[netip.Addr]time.Duration // at the core: when each one's lease ends
	subscribed  bool                         // a timer is refreshing this router's lease
}

func (h *hub) group(address netip.Addr) *group {
	if h.groups[address] == nil {
		h.groups[address] = &group{sources: map[netip.Addr]dataplane.Port{}, subscribers: map[netip.Addr]time.Duration{}}
	}
	return h.groups[address]
}

func (h *hub) Join(m protocol.Member) {
	if h.group(m.Group).subscribed {
		h.router.Send(h.core, subscribe{m.Group})
		h.route(m.Group)
	} else {
		h.keepSubscribed(m.Group)
	}
	h.router.Release(m)
}

func (h *hub) Leave(m protocol.Member) { h.route(m.Group) }

// keepSubscribed goes on for as long as the group has members here.
func (h *hub) keepSubscribed(address netip.Addr) {
	g := h.group(address)
	if g.subscribed = len(h.router.Members(address)) > 0; g.subscribed {
		h.router.Send(h.core, subscribe{address})
		h.router.Timers().After(refresh, func() { h.keepSubscribed(address) })
	}
	h.route(address)
}

func (h *hub) Receive(d protocol.Delivery) {
	address, timers := d.Message.(subscribe).Group, h.router.Timers()
	if d.From != h.router.Address() {
		h.group(address).subscribers[d.From] = timers.Now() + lease
		timers.After(lease, func() { h.route(address) })
		h.route(address)
	}
}

func (h *hub) SourceStarted(s protocol.Source) {
	h.group(s.Group).sources[s.Source] = s.Port
	h.route(s.Group)
}

func (h *hub) SourceStopped(s protocol.Source) {
	delete(h.group(s.Group).sources, s.Source)
	h.route(s.Group)
}

// route derives a group's routes from its state. The router skips those that stand already.
func (h *hub) route(address netip.Addr) {
	g, now := h.group(address), h.router.Timers().Now()
	maps.DeleteFunc(g.subscribers, func(_ netip.Addr, ends time.Duration) bool { return ends <= now })
	var members []dataplane.Port
	for _, m := range h.router.Members(address) {
		members = append(members, m.Port)
	}
	slices.Sort(members)
	members = slices.Compact(members)

	// What comes out of a map is sorted, so that a seed fixes the run.
	up := dataplane.Route{Flow: dataplane.Flow{Group: address}, From: slices.Compact(slices.Sorted(maps.Values(g.sources))), Number: true}
	if h.core == h.router.Address() {
		up.FromTunnels, up.To, up.Downlinks = true, members, slices.SortedFunc(maps.Keys(g.subscribers), netip.Addr.Compare)
		h.write(up, len(g.sources)+len(g.subscribers)+len(members) > 0)
	} else {
		up.Tunnels = []netip.Addr{h.core}
		h.write(up, len(g.sources) > 0)
		h.write(dataplane.Route{Flow: dataplane.Flow{Group: address, Leg: dataplane.Downlink}, FromTunnels: true, To: members}, len(members) > 0)
	}
	if len(g.sources)+len(g.subscribers) == 0 && !g.subscribed {
		delete(h.groups, address)
	}
}

func (h *hub) write(route dataplane.Route, needed bool) {
	if needed {
		h.router.SetRoute(route)
	} else {
		h.router.DeleteRoute(route.Flow)
	}
}
