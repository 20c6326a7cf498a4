package medium

import (
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// At 1 Mbit/s, a kilobit takes 20 µs of preamble, 288 µs of MAC header and 1,000 µs. An acknowledgement adds 148 µs.
const broadcastTime, unicastTime = 1308e-6, 1456e-6

// overlapWithin10ms is the probability that two broadcasts overlap, if each begins at a uniform time within 10 ms.
const overlapWithin10ms = 1 - (1-broadcastTime/10e-3)*(1-broadcastTime/10e-3)

// An ether is an ad hoc network of half-duplex radios, which counts what node 0 receives.
type ether struct {
	*fixture
	*AdHoc
	heard map[int]int // by sender
}

// newEther puts node 0 in range of all others. Those are in range of each other unless they are hidden.
func newEther(others int, hidden bool, q topology.Quality) *ether {
	q.Rate, q.Queue = 1e6, 1<<20
	e := &ether{fixture: newFixture(1), heard: map[int]int{}}
	c := AdHocConfig{Quality: q, HalfDuplex: true}
	near := make([][]int, 1+others)
	for node := range near {
		c.Names = append(c.Names, fmt.Sprint(node))
		c.Addresses = append(c.Addresses, netip.AddrFrom4([4]byte{10, 1, 0, byte(1 + node)}))
		for other := range near {
			if other != node && (!hidden || node == 0 || other == 0) {
				near[node] = append(near[node], other)
			}
		}
	}
	c.Near = func(node int) []int { return near[node] }
	c.Receive = func(node int, packet []byte) {
		if node == 0 {
			e.heard[senderOf(packet)]++
		}
	}
	e.AdHoc = e.fixture.AdHoc(c)
	e.Start()
	return e
}

// saturate keeps every node but 0 sending for 20 s, and returns the packets a second that node 0 has received.
func (e *ether) saturate(to netip.Addr) (perSecond float64) {
	for node := 1; node < len(e.Names); node++ {
		packet := kilobit(node, to)
		for range 30000 / (len(e.Names) - 1) {
			e.Transmit(node, 0, packet)
		}
	}
	e.clock.Advance(20 * time.Second)
	for _, n := range e.heard {
		perSecond += float64(n) / 20
	}
	return perSecond
}

// bianchi returns the packets a second of n saturated stations, by G. Bianchi, "Performance Analysis of the IEEE 802.11
// Distributed Coordination Function", equations 7, 9 and 13. The window of 16 doubles so many times.
func bianchi(n float64, doublings int, frameTime float64) float64 {
	tau := 2.0 / 17
	for range 1000 {
		p, sum := 1-math.Pow(1-tau, n-1), 0.0
		for i := range doublings {
			sum += math.Pow(2*p, float64(i))
		}
		tau = (tau + 2/(17+16*p*sum)) / 2
	}
	idle := math.Pow(1-tau, n)
	return n * tau * math.Pow(1-tau, n-1) / (idle*9e-6 + (1-idle)*(frameTime+34e-6))
}

func TestSaturatedRadiosHaveBianchisThroughput(t *testing.T) {
	for _, n := range []int{1, 2, 5} {
		e := newEther(n, false, topology.Quality{})
		if got, want := e.saturate(group), bianchi(float64(n), 0, broadcastTime); math.Abs(got/want-1) > 0.02 {
			t.Errorf("%d broadcasters deliver %.0f packets a second, want %.0f", n, got, want)
		}
		for node, heard := range e.heard {
			if math.Abs(float64(heard)/float64(e.heard[1])-1) > 0.1 {
				t.Errorf("of %d broadcasters, node %d got %d packets through, and node 1 %d", n, node, heard, e.heard[1])
			}
		}
		e = newEther(n, false, topology.Quality{})
		if got, want := e.saturate(e.Addresses[0]), bianchi(float64(n), 6, unicastTime); math.Abs(got/want-1) > 0.02 {
			t.Errorf("%d unicast senders deliver %.0f packets a second, want %.0f", n, got, want)
		}
	}
}

// sendPairs makes nodes 1 and 2 each send once in every 20 ms, at an independent time within a spread.
func (e *ether) sendPairs(pairs int, spread time.Duration, to netip.Addr) {
	random := rand.New(rand.NewPCG(1, 2))
	for n := range pairs {
		for _, node := range []int{1, 2} {
			e.clock.At(time.Duration(n)*20*ms+time.Duration(random.Int64N(int64(spread))), func() { e.Transmit(node, e.clock.Now(), kilobit(node, to)) })
		}
		e.clock.Advance(time.Duration(n+1) * 20 * ms)
	}
	e.clock.Advance(e.clock.Now() + time.Minute)
}

func TestCollisionsHaveTheirProbability(t *testing.T) {
	const pairs = 10000
	for name, c := range map[string]struct {
		hidden bool
		spread time.Duration
		want   float64
	}{
		"neighbours that draw the same of 16 slots": {false, 1, 1.0 / 16},
		"neighbours that begin within one slot":     {false, 10 * ms, 2 * 9e-6 / 10e-3},
		"hidden terminals that begin together":      {true, 1, 1},
		"hidden terminals whose frames overlap":     {true, 10 * ms, overlapWithin10ms},
	} {
		e := newEther(2, c.hidden, topology.Quality{})
		e.sendPairs(pairs, c.spread, group)
		collisions := pairs - e.heard[1]
		binomial(t, name, collisions, pairs, c.want)
		counted := 2 * collisions // at node 0
		if !c.hidden {
			counted *= 2 // a node that is sending hears nothing
		}
		if e.heard[2] != e.heard[1] || e.Drops()[RadioCollision] != uint64(counted) {
			t.Errorf("%s: heard %v, with the drops %v", name, e.heard, e.Drops())
		}
	}
}

// The jitter comes before the air. Two delays that are uniform within 10 ms are as good as independent times.
func TestJitterKeepsHiddenRelaysApart(t *testing.T) {
	const pairs = 5000
	e := newEther(2, true, topology.Quality{Delay: 5 * ms, Jitter: 5 * ms})
	e.sendPairs(pairs, 1, group)
	binomial(t, "collisions", pairs-e.heard[1], pairs, overlapWithin10ms)
}

// Two times that are uniform within n airtimes are less than one apart with probability 1 - (1 - 1/n)².
func TestForwardingJitterKeepsHiddenRelaysApart(t *testing.T) {
	const pairs = 5000
	for airtimes, want := range map[float64]float64{2: 3.0 / 4, 8: 15.0 / 64} {
		e := newEther(2, true, topology.Quality{})
		e.ForwardingJitter = airtimes
		e.sendPairs(pairs, 1, group)
		binomial(t, "collisions", pairs-e.heard[1], pairs, want)
	}
}

func TestForwardingJitterCostsNoThroughputAndSparesUnicast(t *testing.T) {
	e := newEther(1, false, topology.Quality{})
	e.ForwardingJitter = 100
	e.Transmit(1, 0, kilobit(1, e.Addresses[0]))
	if e.clock.Advance(2 * ms); e.heard[1] != 1 {
		t.Error("a unicast frame was held back")
	}
	if got, want := e.saturate(group), bianchi(1, 0, broadcastTime); math.Abs(got/want-1) > 0.02 {
		t.Errorf("got %.0f packets a second, want %.0f", got, want)
	}
}

// In a lab, a frame may carry a time that the timers have yet to reach.
func TestAFrameFromAheadOfTheTimersIsSent(t *testing.T) {
	e := newEther(2, false, topology.Quality{})
	e.Transmit(1, 0, kilobit(1, group))
	e.clock.Advance(ms)
	e.Transmit(2, 50*ms, kilobit(2, group))
	if e.clock.Advance(time.Second); e.heard[1] != 1 || e.heard[2] != 1 {
		t.Errorf("heard %v", e.heard)
	}
}

func TestAUnicastFrameHasSevenAttempts(t *testing.T) {
	const frames = 10000
	e := newEther(1, false, topology.Quality{Loss: 0.7})
	for range frames {
		e.Transmit(1, 0, kilobit(1, e.Addresses[0]))
	}
	e.clock.Advance(time.Hour)
	binomial(t, "lost", frames-e.heard[1], frames, math.Pow(0.7, 7))
	if e.Drops()[RadioLoss] != uint64(frames-e.heard[1]) || e.InFlight(Control) != 0 {
		t.Errorf("%d of %d arrived, with the drops %v and %d in flight", e.heard[1], frames, e.Drops(), e.InFlight(Control))
	}
}
