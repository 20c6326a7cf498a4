package dataplane

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/tunnels"
)

func TestTwoFeedsGiveOneCopy(t *testing.T) {
	t.Parallel()
	onEveryPath(t, func(r *router, in *wire, flow Flow) {
		out := r.plug("out", xdpVeth, Link)
		r.set(Route{Flow: Flow{Group: flow.Group}, From: ports(in), FromTunnels: true, To: ports(out)})
		passes := func(d datagram) {
			r.Helper()
			in.send(d.bytes())
			out.expect(d.after(1).bytes())
		}
		passes(udp(flow, 5).numbered(7))
		in.send(tunnelled(udp(flow, 5).numbered(7).bytes(), there, here, 0, 50000))
		r.dropped(tally{DropDuplicate: 1})

		passes(udp(flow, 4).numbered(7))
		passes(udp(flow, 5).numbered(8))
		passes(udp(Flow{Source: flow.Source.Next(), Group: flow.Group}, 5).numbered(7))
		passes(udp(flow, 4096).numbered(7))
		in.send(udp(flow, 6).numbered(7).bytes())
		r.dropped(tally{DropDuplicate: 1, DropTooOld: 1})
	})
}

// Each feed has its own goroutine, so they meet in the window from different CPUs.
func TestRacingFeedsGiveOneCopy(t *testing.T) {
	t.Parallel()
	const rounds, each = 100, 128 // a round fits every queue
	r := newRouter(t)
	feeds, out := []*wire{r.plug("a", tun, Link), r.plug("b", tun, Link)}, r.plug("out", tun, Link)
	r.set(Route{Flow: flow4, From: ports(feeds...), To: ports(out)})

	for round := range uint32(rounds) {
		var packets [][]byte
		var want, got []uint32
		for sequence := round * each; len(want) < each; sequence++ {
			packets, want = append(packets, udp(flow4, sequence).numbered(7).bytes()), append(want, sequence)
		}
		var senders errgroup.Group
		for _, feed := range feeds {
			senders.Go(func() error { return feed.write(packets...) })
		}
		must(t, senders.Wait())
		for range each {
			got = append(got, headerOf(t, out.receive()).Sequence)
		}
		slices.Sort(got)
		same(t, "the sequence numbers", got, want)
	}
	r.dropped(tally{DropDuplicate: rounds * each})
}

func TestTheWindowAgreesWithTheAgents(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	in, out := r.plug("in", xdpVeth, Link), r.plug("out", xdpVeth, Link)
	r.set(Route{Flow: flow4, From: ports(in), To: ports(out)})

	var window tunnels.Window
	var refusals uint64
	random := rand.New(rand.NewPCG(1, 2))
	for i := range uint32(5000) {
		sequence := math.MaxUint32 - 3000 + 2*i - random.Uint32N(5000)
		in.send(udp(flow4, sequence).numbered(7).bytes())
		if window.Admit(sequence) {
			same(t, "the next sequence number", headerOf(t, out.receive()).Sequence, sequence)
		} else {
			refusals++
		}
	}
	settles(t, "refusals", func() uint64 { return r.drops()[DropDuplicate] + r.drops()[DropTooOld] }, refusals)
	same(t, "reasons", len(r.drops()), 2)
}

func TestWindowsOutliveRoutesUntilTheyAreIdle(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	in, out := r.plug("in", xdpVeth, Link), r.plug("out", xdpVeth, Link)
	route := Route{Flow: Flow{Group: flow4.Group}, From: ports(in), To: ports(out), Number: true}
	r.set(route)
	relay := func(flow Flow) tunnels.Header {
		in.send(udp(flow, 0).bytes())
		return headerOf(t, out.receive())
	}
	sweep := r.ebpf().newSweep()
	leaves := func(want int) {
		t.Helper()
		left, err := sweep()
		must(t, err)
		same(t, "windows and origins", left, want)
	}

	first := relay(flow4)
	for i, other := 0, flow4; i < 200; i++ { // several batches
		other.Source = other.Source.Next()
		relay(other)
	}
	leaves(2 * 201)

	must(t, r.engine.DeleteRoute(route.Flow))
	r.set(route)
	in.send(udp(flow4, 0).numbered(first.Incarnation).bytes())
	r.dropped(tally{DropDuplicate: 1})
	same(t, "the next header", relay(flow4), tunnels.Header{Incarnation: first.Incarnation, Sequence: 1, Hops: 1})

	leaves(2)
	leaves(0)
	same(t, "the sequence number after a silence", relay(flow4).Sequence, 0)
}

func monotonic(t testing.TB) time.Duration {
	var now unix.Timespec
	must(t, unix.ClockGettime(unix.CLOCK_MONOTONIC, &now))
	return time.Duration(now.Nano())
}

func TestEventsAboutPackets(t *testing.T) {
	t.Parallel()
	onEveryPath(t, func(r *router, in *wire, flow Flow) {
		out, second := r.plug("out", xdpVeth, Link), r.plug("second", xdpVeth, Link)
		start := monotonic(r)
		next := func(want Event) {
			r.Helper()
			got := r.event(Miss, FirstPacket, Overlap)
			if got.Time < start || got.Time > monotonic(r) {
				r.Errorf("%+v is not from the time since %v", got, start)
			}
			got.Time = 0
			same(r, "the event", got, want)
		}
		twice := func(id uint32) {
			in.send(udp(flow, id).numbered(7).bytes())
			out.receive()
			second.send(udp(flow, id).numbered(7).bytes())
			r.dropped(tally{DropNoRoute: 1, DropDuplicate: uint64(id)})
		}

		in.send(udp(flow, 0).bytes())
		next(Event{Kind: Miss, Port: "in", Flow: flow})

		route := Route{Flow: Flow{Group: flow.Group}, From: ports(in, second), To: ports(out), Watch: 41}
		r.set(route)
		twice(1)
		next(Event{Kind: FirstPacket, Port: "in", Flow: route.Flow, Watch: 41})
		next(Event{Kind: Overlap, Port: "second", Flow: route.Flow, Watch: 41})
		twice(2)
		route.FromTunnels = true
		r.set(route)
		twice(3)

		route.Watch = 42
		r.set(route)
		twice(4)
		next(Event{Kind: FirstPacket, Port: "in", Flow: route.Flow, Watch: 42})
	})
}

func TestMissesAreRateLimited(t *testing.T) {
	t.Parallel()
	r := newRouter(t)
	in := r.plug("in", tun, Link)
	for range 1000 {
		in.send(udp(flow4, 0).bytes())
	}
	in.send(udp(flow6, 0).bytes())

	const least = 100 * time.Millisecond // by the kernel's own stamps, however slowly this runs
	previous := r.event(Miss)
	same(t, "the first miss", previous.Flow, flow4)
	for event := r.event(Miss); event.Flow == flow4; previous, event = event, r.event(Miss) {
		if gap := event.Time - previous.Time; gap < least {
			t.Fatalf("two misses were %v apart", gap)
		}
	}
}
