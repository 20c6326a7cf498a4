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

// kilobit returns a packet of 1,000 bits, which ends with the number of its sender.
func kilobit(sender int, to netip.Addr) []byte {
	payload := append(make([]byte, 96), byte(sender))
	return datagram.UDP{From: netip.AddrPortFrom(unicast, 1), To: netip.AddrPortFrom(to, 1), Payload: payload}.Append(nil)
}

func senderOf(packet []byte) int { return int(packet[len(packet)-1]) }

// A busyCell has a router, which is sender 0, and two stations.
type busyCell struct {
	*fixture
	cell  *Cell
	sends [3]func()
}

func newBusyCell(q scenario.CellQuality) *busyCell {
	b := &busyCell{fixture: newFixture(1)}
	b.Start()
	receive := func(packet []byte) { b.arrived = append(b.arrived, arrival{senderOf(packet), b.clock.Now()}) }
	b.cell = b.Cell(0, "a", q, receive)
	b.sends[0] = func() { b.cell.FromRouter(b.clock.Now(), kilobit(0, group)) }
	for i, name := range []string{"one", "two"} {
		s, packet := b.Station(0, name, receive), kilobit(i+1, group)
		s.Listen(group, i == 0)
		s.Enter(b.cell)
		b.sends[i+1] = func() { s.Transmit(b.clock.Now(), packet) }
	}
	return b
}

// offer sends so many packets a second from each sender for 10 s, and returns how many a second have arrived by then.
func (b *busyCell) offer(rates [3]int) (delivered [3]int) {
	for sender, rate := range rates {
		for n := range 10 * rate {
			b.clock.At(time.Duration(n)*time.Second/time.Duration(rate), b.sends[sender])
		}
	}
	b.clock.Advance(10 * time.Second)
	for _, a := range b.arrived {
		delivered[a.n]++
	}
	for sender, n := range delivered {
		delivered[sender] = (n + 5) / 10
	}
	return delivered
}

func TestSendersShareACellsAirtimeFairly(t *testing.T) {
	fast, slow := topology.Quality{Rate: 1.2e6, Queue: 20}, topology.Quality{Rate: 0.3e6, Queue: 20}
	shared := scenario.CellQuality{Down: fast, Up: fast, HalfDuplex: true}
	for name, c := range map[string]struct {
		quality       scenario.CellQuality
		offered, want [3]int
	}{
		"full duplex":          {bothWays(fast), [3]int{2000, 2000, 0}, [3]int{1200, 1200, 0}},
		"one sender":           {shared, [3]int{2000, 0, 0}, [3]int{1200, 0, 0}},
		"enough for all":       {shared, [3]int{700, 300, 100}, [3]int{700, 300, 100}},
		"all want more":        {shared, [3]int{2000, 500, 1000}, [3]int{400, 400, 400}},
		"one wants less":       {shared, [3]int{2000, 2000, 200}, [3]int{500, 500, 200}},
		"a slow uplink's turn": {scenario.CellQuality{Down: fast, Up: slow, HalfDuplex: true}, [3]int{2000, 2000, 0}, [3]int{240, 240, 0}},
	} {
		b := newBusyCell(c.quality)
		if got := b.offer(c.offered); got != c.want {
			t.Errorf("%s: got %v packets a second, want %v", name, got, c.want)
		}
		b.clock.Advance(time.Minute)
		if sent := 10 * (c.offered[0] + c.offered[1] + c.offered[2]); len(b.arrived)+int(b.Drops()[RadioQueueFull]) != sent || b.InFlight(Data) != 0 {
			t.Errorf("%s: of %d, %d arrived and %d are in flight; drops %v", name, sent, len(b.arrived), b.InFlight(Data), b.Drops())
		}
	}
}

func TestALostFrameTakesItsAirtime(t *testing.T) {
	b := newBusyCell(scenario.CellQuality{Down: topology.Quality{Rate: 1e6}, Up: topology.Quality{Rate: 1e6, Loss: 1}, HalfDuplex: true})
	if got := b.offer([3]int{1000, 1000, 0}); got != [3]int{500, 0, 0} || b.Drops()[RadioLoss] != 10000 {
		t.Errorf("got %v packets a second, with the drops %v", got, b.Drops())
	}
}

func TestWaitingFramesLeaveAtACellsNewRate(t *testing.T) {
	b := newBusyCell(scenario.CellQuality{Down: topology.Quality{Rate: 1e6}, Up: topology.Quality{Rate: 1e6}, HalfDuplex: true})
	for _, sender := range []int{0, 0, 1} {
		b.sends[sender]()
	}
	b.clock.Advance(ms / 2)
	b.cell.SetQuality(bothWays(topology.Quality{Rate: 0.5e6, Delay: 10 * ms}))
	b.clock.Advance(time.Second)
	if want := []arrival{{0, 11 * ms}, {1, 13 * ms}, {0, 15 * ms}}; !slices.Equal(b.arrived, want) {
		t.Errorf("got %v, want %v", b.arrived, want)
	}
}
