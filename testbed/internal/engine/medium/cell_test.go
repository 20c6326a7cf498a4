package medium

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

var (
	group   = netip.MustParseAddr("239.1.1.1")
	unicast = netip.MustParseAddr("10.0.0.2")
)

func packetTo(address netip.Addr) []byte {
	return datagram.UDP{From: netip.AddrPortFrom(unicast, 1), To: netip.AddrPortFrom(address, 1)}.Append(nil)
}

func bothWays(q topology.Quality) scenario.CellQuality { return scenario.CellQuality{Down: q, Up: q} }

func (r *fixture) listener(name string, cell *Cell, address netip.Addr, receive func()) *Station {
	s := r.Station(0, name, func([]byte) { receive() })
	s.Listen(address, true)
	s.Enter(cell)
	return s
}

func TestAPacketReachesTheListenersInTheCellOnArrival(t *testing.T) {
	r := newFixture(1)
	here, there := r.Cell(0, "here", bothWays(topology.Quality{Delay: ms}), nil), r.Cell(0, "there", bothWays(topology.Quality{}), nil)
	var received []string
	station := func(name string, cell *Cell, address netip.Addr) *Station {
		return r.listener(name, cell, address, func() { received = append(received, name) })
	}
	station("stays", here, group).Listen(group, true)
	station("other address", here, unicast)
	station("other cell", there, group)
	goes, comes, stops := station("goes", here, group), station("comes", there, group), station("stops", here, group)

	here.FromRouter(0, packetTo(group))
	goes.Enter(nil)
	comes.Enter(here)
	stops.Listen(group, false)
	r.clock.Advance(time.Second)
	if want := []string{"stays", "comes"}; !slices.Equal(received, want) {
		t.Errorf("received by %q, want %q", received, want)
	}
}

func TestAStationLeavingDuringABroadcastDoesNotAffectOthers(t *testing.T) {
	r := newFixture(1)
	cell, received := r.Cell(0, "a", bothWays(topology.Quality{}), nil), 0
	var first *Station
	first = r.listener("first", cell, group, func() { first.Enter(nil) })
	r.listener("second", cell, group, func() { received++ })
	r.listener("third", cell, group, func() { received += 10 })
	cell.FromRouter(0, packetTo(group))
	if received != 11 {
		t.Errorf("received %d, want 11", received)
	}
}

func TestAStationIsHeardOnlyByItsRouter(t *testing.T) {
	r := newFixture(1)
	var router, neighbour int
	cell := r.Cell(0, "a", bothWays(topology.Quality{}), func([]byte) { router++ })
	r.listener("neighbour", cell, group, func() { neighbour++ })
	s := r.Station(0, "sender", nil)
	for _, place := range []*Cell{nil, cell, nil} {
		s.Enter(place)
		s.Transmit(0, packetTo(group))
	}
	if router != 1 || neighbour != 0 {
		t.Errorf("the router received %d and a neighbour %d, want 1 and 0", router, neighbour)
	}
}

func TestLossIsIndependentForEachListener(t *testing.T) {
	const packets = 10000
	r := newFixture(1)
	r.Start()
	cell := r.Cell(0, "a", bothWays(topology.Quality{Loss: 0.3}), nil)
	var received, both, total int
	r.listener("one", cell, group, func() { received++ })
	r.listener("two", cell, group, func() { received++ })
	for range packets {
		received = 0
		cell.FromRouter(0, packetTo(group))
		both += received / 2
		total += received
	}
	binomial(t, "copies received", total, 2*packets, 0.7)
	binomial(t, "received by both", both, packets, 0.7*0.7)
	if counted := r.Drops()[RadioLoss]; counted != uint64(2*packets-total) {
		t.Errorf("lost %d, counted %d", 2*packets-total, counted)
	}
}

// A frame of 28 bytes takes 10 ms, so the first is on the air until 10 ms and the second until 20 ms.
func TestAStationHearsNoFrameThatBeganBeforeItArrived(t *testing.T) {
	r := newFixture(1)
	r.Start()
	cell := r.Cell(0, "a", bothWays(topology.Quality{Rate: 22400}), nil)
	cell.FromRouter(0, packetTo(group))
	cell.FromRouter(0, packetTo(group))
	r.clock.Advance(9 * ms)
	var heard []time.Duration
	r.listener("late", cell, group, func() { heard = append(heard, r.clock.Now()) })
	r.clock.Advance(time.Second)
	if !slices.Equal(heard, []time.Duration{20 * ms}) {
		t.Errorf("it heard frames at %v, want only the second", heard)
	}
}

func TestEachStationHasItsOwnBursts(t *testing.T) {
	const packets = 100000
	r := newFixture(1)
	r.Start()
	cell := r.Cell(0, "a", bothWays(topology.Quality{Loss: 0.1, Burst: 8}), nil)
	var n int
	var heard [2][]arrival
	for i, name := range []string{"one", "two"} {
		r.listener(name, cell, group, func() { heard[i] = append(heard[i], arrival{n: n}) })
	}
	missedByBoth := 0
	for packet := packetTo(group); n < packets; n++ {
		before := len(heard[0]) + len(heard[1])
		cell.FromRouter(0, packet)
		if len(heard[0])+len(heard[1]) == before {
			missedByBoth++
		}
	}
	checkBursts(t, heard[0], packets, 0.1, 8)
	checkBursts(t, heard[1], packets, 0.1, 8)
	if missedByBoth < 600 || missedByBoth > 1400 {
		t.Errorf("both missed %d packets, want about 1%%", missedByBoth)
	}
}
