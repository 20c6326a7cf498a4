package scenario

import (
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A LinkChange holds the keys of quality that an event names. They are read each time that the event is applied,
// because the link keeps whatever they leave out.
type LinkChange struct {
	from topology.Router // the end that the event names first
	keys yamlfile.Node
}

// ChangesNetwork reports whether an event concerns a link or a router, and not a host.
func (e Event) ChangesNetwork() bool {
	return slices.Contains([]Action{Cut, Detect, Heal, ChangeLink, Crash, Restart}, e.Action)
}

// Detection returns the event at which unicast routing notices a silent cut, unless it does so at once.
func (e Event) Detection() (_ Event, later bool) {
	return Event{At: e.At + e.Detect, Action: Detect, Link: e.Link}, e.Action == Cut && e.Detect > 0
}

// readNetworkEvent completes an event that cuts, heals or changes a link, or crashes or restarts a router.
func (r *reader) readNetworkEvent(m yamlfile.Mapping, e Event) Event {
	switch action := string(e.Action); e.Action {
	case Cut:
		m.Mapping("at", action, "detect")
		e.Link = r.link(m.Get(action))
		e.Silent, e.Detect = m.Get("detect").Given(), timeUpTo(m.Get("detect"), maxTime)
	case Heal:
		m.Mapping("at", action)
		e.Link = r.link(m.Get(action))
	case ChangeLink:
		checkChangeOfQuality(m, action)
		e.Link = r.link(m.Get(action))
		e.Change = &LinkChange{pair(m.Get(action), r.router)[0], m.Node}
	default:
		m.Mapping("at", action)
		e.Router = r.router(m.Get(action))
	}
	return e
}

// checkChangeOfQuality checks the keys of an event that changes a link or a cell.
func checkChangeOfQuality(m yamlfile.Mapping, action string) {
	m.Mapping(withQuality("at", action, "reverse")...)
	reverse := m.Get("reverse").Mapping(withQuality()...)
	if !slices.ContainsFunc(withQuality(), func(key string) bool { return m.Get(key).Given() || reverse.Get(key).Given() }) {
		m.Errorf("a change of a %s needs at least one of %s", action, strings.Join(withQuality(), ", "))
	}
}

// changedLink returns a link with the qualities that an event names, in both directions, and then with those of its
// "reverse" in the direction towards the given end.
func changedLink(link topology.Link, from topology.Router, event yamlfile.Node) topology.Link {
	m := event.OpenMapping()
	out, back := quality(m, link.From(from)), quality(m, link.From(link.Peer(from)))
	link.SetQuality(from, out, quality(m.Get("reverse").OpenMapping(), back))
	return link
}

// ParseCommand reads an event that a command gives to a running lab. Its routers are the two ends of a link, or one
// router. The keys of its values are those of an event in a file, such as "delay" or "reverse.loss.mean".
func (s *Scenario) ParseCommand(action Action, routers []string, values [][2]string) (Event, error) {
	r := &reader{Scenario: s, links: map[[2]topology.Router]int{}}
	for _, name := range s.Graph.Routers {
		r.routers.add(name)
	}
	for i, link := range s.Graph.Links {
		r.links[topology.Pair(link.Ends[0], link.Ends[1])] = i
	}
	for _, host := range s.Hosts {
		r.hosts.add(host.Name)
	}
	n, _ := yamlfile.Parse("", "{}")
	n, err := n.Set([]string{string(action)}, yamlfile.Scalars(routers...))
	for i := 0; i < len(values) && err == nil; i++ {
		n, err = n.Set(strings.Split(values[i][0], "."), yamlfile.Scalar(values[i][1]))
	}
	if err != nil {
		return Event{}, err
	}
	if s.AdHoc != nil && action != Crash && action != Restart {
		n.Errorf("an ad hoc network has no links")
	}
	e := r.readNetworkEvent(n.OpenMapping(), Event{Action: action})
	return e, n.Err()
}
