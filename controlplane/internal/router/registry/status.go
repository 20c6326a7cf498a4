package registry

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/admin"
)

// Groups answers admin.Groups.
func (r *Registry) Groups() []admin.Group {
	list := []admin.Group{}
	for _, port := range slices.Sorted(maps.Keys(r.lans)) {
		for _, g := range r.lans[port].Groups() {
			list = append(list, admin.Group{Group: g.Address, Port: port, Via: g.Version, Filter: g.Filter.String(), Expires: admin.Seconds(g.Expires)})
		}
	}
	for _, reg := range r.allRegistrations() {
		if !reg.Filter.Empty() {
			list = append(list, admin.Group{
				Group: reg.Group, Port: reg.Port, Host: reg.Host.Name, Via: "agent",
				Filter: reg.Filter.String(), Expires: admin.Seconds(reg.lease.Remaining()),
			})
		}
	}
	slices.SortStableFunc(list, func(a, b admin.Group) int { return a.Group.Compare(b.Group) })
	return list
}

// Hosts answers admin.Hosts.
func (r *Registry) Hosts() []admin.Host {
	registrations := r.allRegistrations()
	slices.SortStableFunc(registrations, func(a, b *registration) int { return a.Host.IPv4.Compare(b.Host.IPv4) })
	list := []admin.Host{}
	for i, reg := range registrations {
		if i == 0 || reg.Host != registrations[i-1].Host {
			list = append(list, admin.Host{
				Name: reg.Host.Name, IPv4: reg.Host.IPv4, IPv6: reg.Host.IPv6, Port: reg.Port,
				Receives: []netip.Addr{}, Sends: []netip.Addr{},
			})
		}
		host := &list[len(list)-1]
		host.Previous = cmp.Or(reg.Previous, host.Previous)
		if !reg.Filter.Empty() {
			host.Receives = append(host.Receives, reg.Group)
		}
		if reg.Sends {
			host.Sends = append(host.Sends, reg.Group)
		}
	}
	return list
}

func (r *Registry) allRegistrations() []*registration {
	var all []*registration
	for _, address := range slices.SortedFunc(maps.Keys(r.groups), netip.Addr.Compare) {
		all = append(all, r.groups[address].mobiles...)
	}
	return all
}

// LeaseLeft is the time until a host's registration for a group expires.
func (r *Registry) LeaseLeft(host, group netip.Addr) (left time.Duration, registered bool) {
	if reg := r.find(host, group); reg != nil {
		return reg.lease.Remaining(), true
	}
	return 0, false
}

// Anticipation returns the counts of anticipated handoffs since the router started.
func (r *Registry) Anticipation() admin.Anticipation { return r.counts }

// Handoffs answers admin.Handoffs.
func (r *Registry) Handoffs() []admin.Handoff {
	list := []admin.Handoff{}
	add := func(m protocol.Member, state string, router netip.Addr, left time.Duration) {
		list = append(list, admin.Handoff{
			Host: m.Host.Name, Group: m.Group, State: state, Router: router,
			Receives: !m.Filter.Empty(), Sends: m.Sends, Expires: admin.Seconds(left),
		})
	}
	now := r.config.Timers.Now()
	for _, address := range r.MemberGroups() {
		for _, reg := range r.groups[address].mobiles {
			switch a := reg.announced; {
			case a == nil || a.until() <= now:
			case a.request.Waiting():
				add(reg.Member, "announced", a.next, a.until()-now)
			default:
				add(reg.Member, "prepared", a.next, a.until()-now)
			}
		}
		for _, reg := range r.groups[address].absent {
			h := r.absent[hostGroup{reg.Host.IPv4, address}]
			m := protocol.Member{Host: h.Host, Group: address, Filter: h.wants, Sends: h.sends}
			if h.expected.Running() {
				add(m, "expected", h.Previous, h.expected.Left())
			}
			if h.overlap.Running() {
				add(m, "overlap", netip.Addr{}, h.overlap.Left())
			}
		}
	}
	return list
}
