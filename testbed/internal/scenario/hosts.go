package scenario

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"github.com/roamtree/roamtree/internal/yamlfile"
)

func (r *reader) readHosts(list yamlfile.Node) {
	// A host that chance put on an island of the topology would hear nothing.
	mainland := r.Graph.LargestComponent()
	cells := r.CellsByRouter()
	for item := range items(list) {
		if !item.IsMapping() {
			item.Errorf("a host needs keys with values, as in {name: phone, at: r1}")
		}
		m := item.Mapping("name", "at", "kind", "count", "join", "mobility")
		names := hostNames(m)
		host := Host{Kind: Kind(cmp.Or(m.Get("kind").OneOf(string(Light), string(Linux), string(Wired)), string(Light)))}
		host.Join = r.groupList(m.Get("join"))
		host.Dwell = r.dwell(m.Get("mobility"), host.Kind)
		at := m.Get("at")
		if at.Given() {
			host.Start = r.place(at)
		}
		for _, host.Name = range names {
			if !at.Given() {
				random := r.Rand("home of " + host.Name)
				home := cells[mainland[random.IntN(len(mainland))]]
				host.Start = home[random.IntN(len(home))]
			}
			host.Home = r.Cells[host.Start].Router
			if r.addHost(item, host); item.Err() != nil {
				return
			}
		}
	}
}

// hostNames numbers the hosts of an entry with a count, from 1.
func hostNames(m yamlfile.Mapping) []string {
	base, count := name(m.Require("name")), m.Get("count")
	if !count.Given() {
		return []string{base}
	}
	names := make([]string, count.Int(1, MaxHosts))
	for i := range names {
		names[i] = base + strconv.Itoa(i+1)
	}
	return names
}

func (r *reader) dwell(mobility yamlfile.Node, kind Kind) time.Duration {
	switch {
	case !mobility.Given():
		return 0
	case kind == Wired:
		mobility.Errorf("a wired host cannot have mobility; make it light or linux")
	case !mobility.IsMapping():
		mobility.Errorf("mobility needs a model and its settings, as in {model: cell-walk, dwell: 500ms}")
	}
	m := mobility.Mapping("model", "dwell")
	m.Require("model").OneOf("cell-walk")
	n := m.Require("dwell")
	dwell := timeUpTo(n, maxTime)
	if dwell < minDwell {
		n.Errorf("dwell is %v, but must be at least %v", dwell, minDwell)
	} else if dwell <= r.Radio.Gap {
		n.Errorf("a dwell of %v is not longer than the radio's gap of %v, so the host would never be in a cell", dwell, r.Radio.Gap)
	}
	return dwell
}

func (r *reader) addHost(at yamlfile.Node, host Host) {
	r.loads[host.Home].homed++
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
	case r.loads[host.Home].homed > MaxHomedHosts:
		at.Errorf("the router %q is home to more than the limit of %d hosts", r.Graph.Routers[host.Home], MaxHomedHosts)
	case r.joins > maxJoins:
		at.Errorf("the hosts have more than the limit of %d joins in all", maxJoins)
	case host.Kind == Wired:
		r.addPort(at, host.Home)
	}
	host.Join = slices.Clone(host.Join) // the hosts of one entry must not share it
	r.Hosts = append(r.Hosts, host)
	id := r.hosts.add(host.Name)
	for _, group := range host.Join {
		r.noteJoin(id, group)
	}
}

func (r *reader) noteJoin(host HostID, group netip.Addr) {
	if _, known := r.lightListener[group]; !known && r.Hosts[host].Kind == Light {
		r.lightListener[group] = host
	}
}
