package scenario

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"

	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

var kinds = []string{string(Light), string(Linux), string(Wired), external}

func (r *reader) readHosts(list yamlfile.Node) {
	place := r.addAdHocNode
	if r.AdHoc == nil {
		place = r.newPlacer().placeHost
	}
	for item := range items(list) {
		if !item.IsMapping() {
			item.Errorf("a host needs keys with values, as in {name: phone, at: r1}")
		}
		m := item.Mapping("name", "at", "position", "kind", "netns", "count", "join", "mobility")
		kind, netns := r.readKind(m)
		join := r.groupList(m.Get("join"))
		movement := r.readMobility(m.Get("mobility"), kind)
		for i, name := range hostNames(m, len(movement.replays)) {
			if item.Err() != nil {
				return
			}
			host := Host{Name: name, Entry: m.Get("name").Text(), Kind: kind, Netns: netns, Join: join, Dwell: movement.dwell, Motion: movement.model}
			if movement.replays != nil {
				host.Motion = movement.replays[i]
			}
			place(&host, m)
			r.addHost(item, host)
		}
	}
}

// hostNames returns the names of the hosts that one entry creates. They are numbered from 1 if the entry has a count,
// or follows several nodes of a trace.
func hostNames(m yamlfile.Mapping, nodes int) []string {
	base, count := name(m.Require("name")), m.Get("count")
	if !count.Given() && nodes <= 1 {
		return []string{base}
	}
	names := make([]string, cmp.Or(count.Int(1, MaxHosts), nodes))
	if nodes > 0 && len(names) > nodes {
		count.Errorf("count is %d, but the trace gives only %s to follow", len(names), table.Count(nodes, "node"))
	}
	for i := range names {
		names[i] = base + strconv.Itoa(i+1)
	}
	return names
}

func (r *reader) addHost(at yamlfile.Node, host Host) {
	r.usage[host.Home].homed++
	r.joins += len(host.Join)
	switch _, isCell := r.cells[host.Name]; {
	case r.routers.has(host.Name):
		at.Errorf("the host %q has the name of a router", host.Name)
	case isCell:
		at.Errorf("the host %q has the name of a cell", host.Name)
	case r.hosts.has(host.Name):
		at.Errorf("two hosts have the name %q", host.Name)
	case len(r.Hosts) == MaxHosts:
		at.Errorf("the scenario has more than the limit of %d hosts", MaxHosts)
	case r.usage[host.Home].homed > MaxHomedHosts:
		at.Errorf("the router %q is home to more than the limit of %d hosts", r.Graph.Routers[host.Home], MaxHomedHosts)
	case r.joins > maxJoins:
		at.Errorf("the hosts have more than the limit of %d joins in all", maxJoins)
	case host.Kind == Wired:
		r.addPort(at, host.Home)
	}
	host.Join = slices.Clip(host.Join) // the hosts of one entry share the list, so appending must copy it
	r.Hosts = append(r.Hosts, host)
	id := r.hosts.add(host.Name)
	for _, group := range host.Join {
		r.recordJoin(id, group)
	}
}

// recordJoin remembers one light host that joins each group. Light hosts cannot reassemble fragments, so such a
// member limits the size of the group's datagrams.
func (r *reader) recordJoin(host HostID, group netip.Addr) {
	if _, known := r.lightMember[group]; !known && r.Hosts[host].Kind == Light {
		r.lightMember[group] = host
	}
}
