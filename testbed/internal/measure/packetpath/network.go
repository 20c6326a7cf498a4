// Package packetpath reconstructs the paths that packets took in a run.
//
// Packets that XDP forwards cannot be observed on their way. This package therefore builds a copy of the network that
// has forwarding tables but no control plane. The caller repeats the run's route writes and faults on it, and sends
// packets through it. The routers are the dataplane's own userspace forwarders, so they forward as the real ones did.
package packetpath

import (
	"net/netip"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A Network is the model of a run's routers and links.
type Network struct {
	plan      *addressing.Plan
	routers   []*router
	byAddress map[netip.Addr]topology.Router
	state     *scenario.NetworkState
	clock     timers.Queue
	serial    uint32        // the last number used for a packet or an incarnation
	current   *tracedPacket // the packet that is being forwarded
}

type router struct {
	*dataplane.Forwarder
	ports map[dataplane.Port]*dataplane.Attachment
	drops []dataplane.DropCount // the counters after the last copy of a followed packet
}

// New returns the network of a plan, with no routes and no faults.
func New(p *addressing.Plan) *Network {
	n := &Network{plan: p, byAddress: map[netip.Addr]topology.Router{}, state: scenario.NewNetworkState(p.Scenario, p.Paths)}
	for r := range topology.Router(len(p.Graph.Routers)) {
		n.byAddress[p.RouterAddress[r]] = r
		n.routers = append(n.routers, &router{ports: map[dataplane.Port]*dataplane.Attachment{}, Forwarder: dataplane.NewForwarder(dataplane.ForwarderConfig{
			Address: p.RouterAddress[r], Now: n.clock.Now, Incarnation: n.nextSerial, Notify: func(dataplane.Event) {},
			Towards: func(to netip.Addr) *dataplane.Attachment { return n.nextHopPort(r, to) },
		})})
	}
	for id, cell := range p.Cells {
		n.attach(cell.Router, cell.Port, dataplane.Cell, func([]byte) { n.transmitOnCell(scenario.CellID(id)) })
	}
	for id, port := range p.LANPort {
		if port != "" {
			n.attach(p.Hosts[id].Home, port, dataplane.LAN, func([]byte) { n.transmitOnLAN(scenario.HostID(id)) })
		}
	}
	for index, link := range p.Graph.Links {
		for side, r := range link.Ends {
			n.attach(r, p.LinkPorts[index][side], dataplane.Link, func(packet []byte) { n.transmitOnLink(index, side, packet) })
		}
	}
	n.setOverlays()
	return n
}

func (n *Network) attach(r topology.Router, name dataplane.Port, role dataplane.Role, transmit func([]byte)) {
	// This cannot fail, because the run's router accepted the same port.
	port, _ := n.routers[r].Attach(name, role, func(packet []byte) bool {
		transmit(packet)
		return true
	})
	port.SetMTU(play.LinkMTU)
	n.routers[r].ports[name] = port
}

func (n *Network) nextSerial() uint32 {
	n.serial++
	return n.serial
}

// Write repeats a route write. It ignores errors, because the same write succeeded in the run.
func (n *Network) Write(r topology.Router, w *admin.Write) {
	if w.Deleted {
		_ = n.routers[r].DeleteRoute(w.Flow)
	} else {
		_ = n.routers[r].SetRoute(w.Route)
	}
}

// Fault repeats an event that concerns a link or a router.
func (n *Network) Fault(e scenario.Event) {
	if n.state.Check(e) != nil || !n.state.Apply(e) { // the former is the detection of a cut that has been healed
		return
	}
	defer n.setOverlays()
	if e.Action != scenario.Crash && e.Action != scenario.Restart {
		return
	}
	r := n.routers[e.Router]
	routes, _ := r.Routes()
	// A restart clears the routes too, because a lab's daemon may write some between the crash event and its exit.
	for _, route := range routes {
		_ = r.DeleteRoute(route.Flow)
	}
}

// unicastPath returns the unicast route to a router's address, and which end of its first link is the local one.
func (n *Network) unicastPath(from topology.Router, address netip.Addr) (path topology.Path, side int, ok bool) {
	to, known := n.byAddress[address]
	path = n.state.Paths()[from][to]
	if !known || path.Link < 0 {
		return path, 0, false
	}
	if n.plan.Graph.Links[path.Link].Ends[0] != from {
		side = 1
	}
	return path, side, true
}

func (n *Network) nextHopPort(from topology.Router, to netip.Addr) *dataplane.Attachment {
	path, side, ok := n.unicastPath(from, to)
	if !ok {
		return nil
	}
	return n.routers[from].ports[n.plan.LinkPorts[path.Link][side]]
}
