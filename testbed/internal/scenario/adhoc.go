package scenario

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/mobility"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// maxPlacementDraws bounds the search for a connected placement. It counts the positions drawn, over all nodes.
const maxPlacementDraws = 500_000

// AdHoc describes a network without fixed routers. Each host is a node: it has a router of its own, with the same
// name and index and without links, and it stays in that router's cell wherever it moves.
type AdHoc struct {
	Area space.Area // where nodes start and move, unless they have a position or an area of their own
}

// Network returns whether the scenario has fixed routers or is ad hoc.
func (s *Scenario) Network() protocol.Network {
	if s.AdHoc != nil {
		return protocol.AdHoc
	}
	return protocol.Infrastructure
}

// Field returns the nodes of an ad hoc network as they stand at time 0, each with its path.
func (s *Scenario) Field() *mobility.Field {
	places := make([]space.Point, len(s.Hosts))
	for id, host := range s.Hosts {
		places[id] = *host.Position
	}
	f := mobility.NewField(s.Radio.Range, places)
	for id, host := range s.Hosts {
		if host.Motion != nil {
			f.Walk(id, s.Path(HostID(id)))
		}
	}
	return f
}

// RadioPort is the name of the interface on which a node of an ad hoc network reaches its neighbours.
const RadioPort = "radio0"

func (r *reader) readAdHoc(network yamlfile.Mapping) {
	n := network.Get("adhoc")
	if !n.IsMapping() {
		n.Errorf("adhoc needs the size of its area, as in {width: 50m, height: 50m}")
	}
	for _, key := range withQuality("routers", "unicast_only", "metric", "fallback_delay") {
		if other := network.Get(key); other.Given() {
			other.Errorf(`an ad hoc network has no links or fixed routers, and so no %q here; "radio" has its delay, jitter, loss, rate and queue`, key)
		}
	}
	m := n.Mapping("width", "height", "connected")
	r.AdHoc = &AdHoc{space.Area{Max: space.Point{X: positiveLength(m.Require("width")), Y: positiveLength(m.Require("height"))}}}
	r.mustConnect = m.Get("connected")
}

// checkAdHoc refuses the keys that apply only to cells, and a radio whose round trip is too long for the protocol's
// query interval.
func (r *reader) checkAdHoc(top yamlfile.Mapping, known catalog.Catalog) {
	chosen, _ := known.Find(r.Protocol.Name)
	query := cmp.Or(r.Protocol.Settings, new(protocol.DefaultSettings())).Query
	roundTrip := 2 * (r.Radio.Delay + r.Radio.Jitter)
	switch radio := top.Get("radio"); {
	case top.Get("cells").Given():
		top.Get("cells").Errorf("an ad hoc network has no cells")
	case r.Radio.Range == 0:
		top.Get("topology").Errorf(`an ad hoc network needs the range of its radios, as in "radio: {range: 10m}"`)
	case r.Radio.Gap > 0 || r.Radio.Hysteresis > 0:
		radio.Errorf("an ad hoc network has no cells to hand off between, and so no gap or hysteresis")
	case r.Radio.Overlap > 0 || r.Radio.Notice > 0:
		radio.Errorf("an ad hoc network has no cells to hand off between, and so no overlap or notice")
	case radio.At([]string{"cells"}).Given() || radio.At([]string{"reverse"}).Given():
		radio.Errorf(`the radios of an ad hoc network are all alike, so it has no "cells" or "reverse"`)
	case slices.Contains(chosen.Settings, protocol.Query) && roundTrip >= query/4:
		radio.Errorf(`a neighbour times out if it does not answer within a quarter of the query interval, and a round trip here takes up to %v; give %s a "query" above %v`,
			roundTrip, chosen.Name, 4*roundTrip)
	}
}

// addAdHocNode gives a host its position, and adds its router and that router's cell.
func (r *reader) addAdHocNode(host *Host, m yamlfile.Mapping) {
	position := m.Get("position")
	_, replayed := host.Motion.(mobility.Replay)
	switch {
	case host.Kind == Wired:
		m.Get("kind").Errorf("an ad hoc network has no wires; make the host light or linux")
	case m.Get("at").Given():
		m.Get("at").Errorf(`an ad hoc network has no routers to be at; give the host a "position", as in [0, 0]`)
	case host.Dwell > 0:
		m.Get("mobility").Errorf("an ad hoc network has no cells to walk between; try %q", randomWaypoint)
	case position.Given() && replayed:
		position.Errorf(`a trace says where its hosts start; to shift them all, give it an "offset"`)
	case len(r.Hosts) == topology.MaxRouters:
		m.Errorf("the ad hoc network has more than the limit of %d nodes", topology.MaxRouters)
	}
	host.Position = new(r.randomPosition(*host, r.Rand("home of "+host.Name)))
	if position.Given() {
		*host.Position = point(position)
	} else if !replayed {
		r.randomlyPlaced = append(r.randomlyPlaced, HostID(len(r.Hosts)))
	}
	checkInside(position, *host)
	host.Home = topology.Router(len(r.Graph.Routers))
	host.Start = FirstCell(host.Home)
	r.Graph.Routers = append(r.Graph.Routers, host.Name)
	r.usage = append(r.usage, routerUsage{})
	r.Cells = append(r.Cells, Cell{Name: host.Name, Router: host.Home, Port: cellPort(0)})
}

func (r *reader) randomPosition(host Host, random *rand.Rand) space.Point {
	if host.Motion != nil {
		return host.Motion.Start(random)
	}
	return r.AdHoc.Area.Random(random)
}

// ensureConnected implements "connected: true". It redraws all random positions together until the network is
// connected, so that every connected placement is equally likely.
func (r *reader) ensureConnected(hosts yamlfile.Node) {
	if len(r.Hosts) == 0 {
		hosts.Errorf(`an ad hoc network is made of its hosts, and "hosts" has none`)
	}
	if !r.mustConnect.Bool() || hosts.Err() != nil {
		return
	}
	places := make([]space.Point, len(r.Hosts))
	for id, host := range r.Hosts {
		places[id] = *host.Position
	}
	random := r.Rand("topology")
	for tries := 1; !mobility.NewField(r.Radio.Range, places).Connected(); tries++ {
		if len(r.randomlyPlaced) == 0 {
			r.mustConnect.Errorf("the hosts' positions do not connect them at a range of %gm", r.Radio.Range)
			return
		} else if tries*len(r.Hosts) >= maxPlacementDraws {
			r.mustConnect.Errorf("none of %d random placements is connected; increase the radio's range, or make the area smaller", tries)
			return
		}
		for _, id := range r.randomlyPlaced {
			places[id] = r.randomPosition(r.Hosts[id], random)
		}
	}
	for id := range r.Hosts {
		*r.Hosts[id].Position = places[id]
	}
}

// readNodeEvent reads an event of an ad hoc network: a move, which is a jump to a position, or a crash or restart of
// a node.
func (r *reader) readNodeEvent(m yamlfile.Mapping, e Event) Event {
	switch object := m.Get(string(e.Action)); e.Action {
	case Move:
		m.Mapping("at", string(Move), "to")
		host, ok := r.host(object)
		if ok && r.Hosts[host].Motion != nil {
			object.Errorf("%q moves by its mobility; only a host without one can be moved", r.Hosts[host].Name)
		}
		e.Action = Jump
		e.Host = host
		e.Position = point(m.Require("to"))
	case Crash, Restart:
		m.Mapping("at", string(e.Action))
		host, _ := r.host(object)
		e.Router = topology.Router(host)
	case ChangeCell:
		object.Errorf("an ad hoc network has no cells")
	default:
		verb := e.Action
		if verb == ChangeLink {
			verb = "change"
		}
		object.Errorf(`an ad hoc network has no links to %s; move a node, as in {at: 2s, move: a, to: [30, 0]}`, verb)
	}
	return e
}
