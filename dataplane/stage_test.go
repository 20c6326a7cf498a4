package dataplane

import (
	"slices"
	"testing"
)

var cast = map[Port]Role{"parent": Link, "child": Link, "sibling": Link, "exit": Link, "cell": Cell, "lan": LAN, "lan2": LAN}

// A stage is a router with the ports of cast, on which stories are told.
type stage struct {
	tables interface {
		SetRoute(Route) error
		DeleteRoute(Flow) error
		Route(Flow) (RouteStatus, error)
	}
	send    func(Port, []byte)
	receive func(Port) []byte
	poll    func(Port) []byte
	event   func() Event
	drops   func() tally
}

func TestStoriesInTheKernel(t *testing.T) {
	t.Parallel()
	for _, kind := range []wireKind{xdpVeth, bareVeth, tcVeth, tun} {
		t.Run(string(kind), func(t *testing.T) {
			r, wires := newRouter(t), map[Port]*wire{}
			for name, role := range cast {
				switch name {
				case "cell":
					wires[name] = r.plug(name, tun, role)
				case "exit":
					wires[name] = r.plug(name, bareVeth, role)
				default:
					wires[name] = r.plug(name, kind, role)
				}
			}
			r.reach(wires["exit"], there, there.Next())
			stage{
				tables: r.engine, drops: r.drops,
				send:    func(port Port, packet []byte) { wires[port].send(packet) },
				receive: func(port Port) []byte { return wires[port].receive() },
				poll:    func(port Port) []byte { return wires[port].poll() },
				event:   func() Event { return r.event(Miss, FirstPacket, Overlap) },
			}.tellAll(t)
		})
	}
}

func TestStoriesInTheForwarder(t *testing.T) {
	m := newModel(t)
	stage{
		tables: m, send: func(port Port, packet []byte) { m.send(port, packet) },
		receive: m.poll, poll: m.poll, event: m.event, drops: m.drops,
	}.tellAll(t)
}

// tellAll gives each story groups of its own, as windows outlive routes.
func (s stage) tellAll(t *testing.T) {
	for _, flow := range []Flow{flow4, flow6} {
		for _, write := range stories {
			flow.Group = flow.Group.Next().Next()
			s.tell(t, write(flow))
			// No other event came before this one.
			last := flow.fromHost(9)
			s.take(t, step{in: "parent", packet: udp(last, 0).bytes(), drop: DropNoRoute, events: miss("parent", last)})
		}
	}
}

func (s stage) tell(t *testing.T, story story) {
	for _, route := range story.routes {
		must(t, s.tables.SetRoute(route))
	}
	counts := map[Flow][2]uint64{}
	for i, step := range story.steps {
		t.Logf("%s: step %d", story.name, i)
		s.take(t, step)
		if step.drop == "" {
			count := counts[step.by]
			for _, packets := range step.out {
				count[1] += uint64(len(packets))
			}
			counts[step.by] = [2]uint64{count[0] + 1, count[1]}
		}
	}
	for _, route := range story.routes {
		settles(t, "packets and copies of "+route.String(), func() [2]uint64 {
			status, err := s.tables.Route(route.Flow)
			must(t, err)
			same(t, "the route", status.Route, route)
			return [2]uint64{status.Packets, status.XDPCopies + status.TCCopies}
		}, counts[route.Flow])
		must(t, s.tables.DeleteRoute(route.Flow))
	}
}

func (s stage) take(t *testing.T, step step) {
	drops := s.drops()
	if step.drop != "" {
		drops[step.drop]++
	}
	s.send(step.in, slices.Clone(step.packet))
	for port, packets := range step.out {
		for _, want := range packets {
			got := s.receive(port)
			if port == "exit" && got != nil {
				got[20], got[21] = 0, 0
			}
			same(t, "the packet out of "+string(port), got, want)
		}
	}
	settles(t, "drops", s.drops, drops)
	for _, want := range step.events {
		got := s.event()
		got.Time = 0
		same(t, "the event", got, want)
	}
	for port := range cast {
		same(t, "one more packet out of "+string(port), s.poll(port), nil)
	}
}
