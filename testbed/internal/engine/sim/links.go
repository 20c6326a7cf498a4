package sim

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
)

type link struct {
	ends  [2]end
	up    bool // its ports have a carrier
	index int
}

// An end is a router's side of a link.
type end struct {
	*router
	link      *link
	port      int
	direction LinkDirection
	channel   *medium.Channel // to the other end
}

func (s *Sim) makeLinks() {
	for index, declared := range s.Graph.Links {
		k := &link{index: index}
		s.links = append(s.links, k)
		for side := range k.ends {
			near, far := &k.ends[side], &k.ends[1-side]
			from, to := s.routers[declared.Ends[side]], s.routers[declared.Ends[1-side]]
			*near = end{
				router: from, link: k, direction: LinkDirection{Index: 2*index + side, From: from.id, To: to.id},
				port: from.addPort(s.LinkPorts[index][side], dataplane.Link, func(packet []byte) { s.send(near, packet) }),
				channel: s.player.Link(index, side, func(class medium.Class, packet []byte) {
					s.receive(near.direction, far, class, packet)
				}),
			}
		}
	}
}

func (s *Sim) send(from *end, packet []byte) {
	class := medium.ClassOnLink(packet)
	s.onLinks[class]++
	if s.state.IsSilent(from.link.index) {
		s.lost[play.LinkDown]++
		return
	}
	before := s.player.Medium.InFlight(medium.Data)
	from.channel.Send(s.clock.Now(), class, packet)
	if s.Watcher != nil && s.player.Medium.InFlight(medium.Data) > before {
		s.Watcher.Sent(from.direction, packet)
	}
}

func (s *Sim) receive(direction LinkDirection, at *end, class medium.Class, packet []byte) {
	if s.Watcher != nil && class == medium.Data {
		s.Watcher.BeginReceive(direction)
		defer s.Watcher.EndReceive()
	}
	if at.link.up && !s.state.IsSilent(at.link.index) {
		at.instance.Receive(at.port, packet)
	} else {
		s.lost[play.LinkDown]++
	}
}

// updateTopology sets the state of the links, and the unicast routes, to match the cuts and crashes so far.
func (s *Sim) updateTopology() {
	for _, k := range s.links {
		k.up = s.state.HasCarrier(k.index) && k.ends[0].instance != nil && k.ends[1].instance != nil
	}
	s.paths = s.state.Paths()
	for _, k := range s.links {
		for _, e := range k.ends {
			if e.instance != nil {
				e.instance.SetPort(e.port, k.up)
			}
		}
	}
	for _, r := range s.routers {
		if r.instance != nil {
			r.instance.Reroute()
		}
	}
}

// unicast looks an address up in a router's unicast table. As in a lab, the table has a route to each other router, and
// no others.
func (s *Sim) unicast(from *router, address netip.Addr) (first protocol.Hop, hops int, ok bool) {
	to, known := s.routerByAddress[address]
	if !known || s.paths == nil || s.paths[from.id][to].Link < 0 {
		return first, 0, false
	}
	path := s.paths[from.id][to]
	exit := &s.links[path.Link].ends[0]
	if exit.router != from {
		exit = &s.links[path.Link].ends[1]
	}
	return protocol.Hop{Port: from.ports[exit.port].Name, Neighbour: s.RouterAddress[path.Next]}, path.Hops, true
}
