package packetpath

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
	"github.com/roamtree/roamtree/tunnels"
)

// maxArrivals limits the copies of one packet that a router handles. It ends a loop that no duplicate window stops.
const maxArrivals = 4096

// A tracedPacket is the state of one packet and all its copies.
type tracedPacket struct {
	trace    *measure.Trace
	visits   []visit // by router
	inFlight int     // the copies that no router has finished processing

	// Only Follow sets these fields.
	done    func(*measure.Trace)
	arrival int // the index in trace.Arrivals of the copy that is being forwarded
}

// A visit is what one router has done with a packet.
type visit struct {
	arrivals int
	copies   int  // sent on links
	delivers bool // it sent the packet to a cell or a LAN
}

// Trace forwards a packet of a stream through the current tables, until no copy is left. Links keep their delays, so
// copies reach a router in the order in which they would in the run.
func (n *Network) Trace(stream scenario.Stream, from scenario.CellID) *measure.Trace {
	p := n.beginPacket()
	n.inject(stream, from, n.nextSerial())
	for due, more := n.clock.Next(); more; due, more = n.clock.Next() {
		n.clock.Advance(due)
	}
	p.trace.Reached = make([]bool, len(p.visits))
	for r, v := range p.visits {
		if v.arrivals > 0 {
			p.trace.Reached[r] = true
			p.trace.Routers++
		}
		if v.delivers || v.copies > 1 {
			p.trace.Cores++
		}
	}
	return p.trace
}

func (n *Network) beginPacket() *tracedPacket {
	n.current = &tracedPacket{trace: &measure.Trace{}, visits: make([]visit, len(n.routers))}
	return n.current
}

// Source returns the source address of a stream's packets.
func (n *Network) Source(stream scenario.Stream) netip.Addr {
	return n.plan.Identity[stream.From].AddressFor(stream.Group)
}

// inject gives a packet to the source's router, as the source would: on its LAN, or in a cell with a sequence number.
func (n *Network) inject(stream scenario.Stream, from scenario.CellID, sequence uint32) {
	if from == scenario.Nowhere {
		return
	}
	packet := measure.AppendPacket(nil, n.Source(stream), stream.Group, nil)
	port := n.plan.LANPort[stream.From]
	if port == "" {
		port = n.plan.Cells[from].Port
		// This cannot fail, because the packet is well formed and has no such header yet.
		packet, _ = tunnels.AddHeader(nil, packet, tunnels.Header{Sequence: sequence})
	}
	n.receive(n.plan.Cells[from].Router, port, packet)
}

// receive passes a copy to a router's forwarder. If the forwarder leaves an encapsulated packet to the kernel, receive
// does the kernel's part, and forwards it by unicast towards the tunnel's tail.
func (n *Network) receive(r topology.Router, port dataplane.Port, packet []byte) {
	if n.state.Crashed(r) || n.current.visits[r].arrivals == maxArrivals {
		return
	}
	n.current.visits[r].arrivals++
	n.recordArrival(r)
	defer n.recordDrop(n.routers[r])
	if forKernel := n.routers[r].ports[port].Receive(packet); !forKernel {
		return
	}
	if tunnel, ok := multicast.ParseTunnel(packet); ok && multicast.Packet(packet).TTL() > 1 {
		if path, side, ok := n.unicastPath(r, netip.AddrFrom4(tunnel.To())); ok && n.state.Carries(path.Link) {
			multicast.Packet(packet).DecrementTTL(1)
			n.updateArrival(func(a *measure.Arrival) { a.Transit = true })
			n.crossLink(path.Link, side, packet)
		}
	}
}

// crossLink delivers a copy to the far end of a link, after the link's delay.
func (n *Network) crossLink(index, side int, packet []byte) {
	link := n.state.Link(index)
	p := n.current
	previous := p.arrival
	p.inFlight++
	n.clock.After(link.From(link.Ends[side]).Delay+time.Microsecond, func() {
		n.current = p
		p.arrival = previous
		n.receive(link.Ends[1-side], n.plan.LinkPorts[index][1-side], packet)
		p.finishCopy()
	})
}

// transmitOnLink is called for each copy that a multicast route sends on a link.
func (n *Network) transmitOnLink(index, side int, packet []byte) {
	if !n.state.Carries(index) {
		return
	}
	p := n.current
	ends := n.plan.Graph.Links[index].Ends
	p.visits[ends[side]].copies++
	if tunnel, ok := multicast.ParseTunnel(packet); ok {
		n.recordTunnel(ends[side], tunnel)
	} else {
		p.trace.Branches = append(p.trace.Branches, measure.Branch{From: ends[side], To: ends[1-side]})
	}
	n.crossLink(index, side, slices.Clone(packet))
}

func (n *Network) recordTunnel(head topology.Router, tunnel multicast.Tunnel) {
	trace := n.current.trace
	tail := netip.AddrFrom4(tunnel.To())
	path, _, _ := n.unicastPath(head, tail)
	if n.current.isFollowed() {
		trace.TunnelEnds = append(trace.TunnelEnds, measure.Branch{From: head, To: n.byAddress[tail]})
	}
	if tunnel.Port() == tunnels.DownlinkPort {
		trace.Downlinks = append(trace.Downlinks, path.Hops)
	} else {
		trace.Tunnels = append(trace.Tunnels, path.Hops)
	}
}

func (n *Network) transmitOnCell(cell scenario.CellID) {
	p := n.current
	p.visits[n.plan.Cells[cell].Router].delivers = true
	p.trace.Cells = append(p.trace.Cells, cell)
	n.updateArrival(func(a *measure.Arrival) { a.Cells = append(a.Cells, cell) })
}

func (n *Network) transmitOnLAN(host scenario.HostID) {
	p := n.current
	p.visits[n.plan.Hosts[host].Home].delivers = true
	p.trace.LANs = append(p.trace.LANs, host)
	n.updateArrival(func(a *measure.Arrival) { a.LANs = append(a.LANs, host) })
}
