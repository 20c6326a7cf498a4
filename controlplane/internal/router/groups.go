package router

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A group is the hosts here that have to do with one group.
type group struct {
	lans    map[dataplane.Port]protocol.Filter
	mobiles []*registration // in order of the hosts' IPv4 addresses
}

func (r *Router) group(address netip.Addr) *group {
	g := r.groups[address]
	if g == nil {
		g = &group{lans: map[dataplane.Port]protocol.Filter{}}
		r.groups[address] = g
	}
	return g
}

func (r *Router) forgetIfEmpty(address netip.Addr) {
	if g := r.groups[address]; g != nil && len(g.lans)+len(g.mobiles) == 0 {
		delete(r.groups, address)
	}
}

func (g *group) find(host netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(g.mobiles, host, func(reg *registration, a netip.Addr) int {
		return reg.Host.IPv4.Compare(a)
	})
}

func (r *Router) registration(host, address netip.Addr) *registration {
	if g := r.groups[address]; g != nil {
		if i, found := g.find(host); found {
			return g.mobiles[i]
		}
	}
	return nil
}

// Members implements protocol.Router.
func (r *Router) Members(address netip.Addr) []protocol.Member {
	g := r.groups[address]
	if g == nil {
		return nil
	}
	members := make([]protocol.Member, 0, len(g.lans)+len(g.mobiles))
	for _, port := range slices.Sorted(maps.Keys(g.lans)) {
		members = append(members, protocol.Member{Port: port, Group: address, Filter: g.lans[port]})
	}
	for _, reg := range g.mobiles {
		if !reg.Filter.Empty() {
			members = append(members, reg.Member)
		}
	}
	return members
}
