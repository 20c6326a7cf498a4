package scenario

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/internal/cli/spelling"
)

// An eventChecker applies the scripted events in order, to find any that would change nothing. Such an event almost
// always has a mistyped name, address or time.
type eventChecker struct {
	*Scenario
	groups  map[netip.Addr]int32 // a number for each group that an event names
	member  map[membership]bool
	network *NetworkState
}

// A membership is a host and the number of a group. It is small, because there may be two million.
type membership struct{ host, group int32 }

func newEventChecker(s *Scenario) eventChecker {
	r := eventChecker{s, map[netip.Addr]int32{}, map[membership]bool{}, NewNetworkState(s, nil)}
	changes := make([]bool, len(s.Hosts)) // the hosts that join or leave
	for _, e := range s.Events {
		if e.Action == Join || e.Action == Leave {
			changes[e.Host] = true
		}
		if _, known := r.groups[e.Group]; !known {
			r.groups[e.Group] = int32(len(r.groups))
		}
	}
	for id, host := range s.Hosts {
		for _, group := range host.Join {
			if number, named := r.groups[group]; named && changes[id] {
				r.member[membership{int32(id), number}] = true
			}
		}
	}
	return r
}

// apply records the effect of an event, and returns an error if it has none. Every move is allowed, because the cell
// that a walking host is in depends on the seed. So is every change of a link, so that a sweep may include the value
// that the link has already.
func (r eventChecker) apply(e Event) error {
	m := membership{int32(e.Host), r.groups[e.Group]}
	switch e.Action {
	case Join:
		if r.member[m] {
			return fmt.Errorf("%q is already a member of %s", r.Hosts[e.Host].Name, e.Group)
		}
		r.member[m] = true
	case Leave:
		if !r.member[m] {
			return fmt.Errorf("%q is not a member of %s%s", r.Hosts[e.Host].Name, e.Group, spelling.Hint(e.Group.String(), r.groupsOf(e.Host)))
		}
		r.member[m] = false
	case ChangeLink: // Reading the file's own node reports a bad value at its place.
		changedLink(*r.network.Link(e.Link), e.Change.from, e.Change.keys)
	}
	if err := r.network.Check(e); err != nil {
		return err
	}
	r.network.Apply(e)
	return nil
}

func (r eventChecker) groupsOf(host HostID) []string {
	var groups []string
	for _, group := range r.Hosts[host].Join {
		if _, named := r.groups[group]; !named {
			groups = append(groups, group.String())
		}
	}
	for group, number := range r.groups {
		if r.member[membership{int32(host), number}] {
			groups = append(groups, group.String())
		}
	}
	slices.Sort(groups)
	return groups
}
