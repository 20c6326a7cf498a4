package replay_test

import (
	"slices"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
)

const ms = time.Millisecond

// A fixture is a network with the directory at e, a member at c, and a source at a that sends one packet each millisecond.
type fixture struct {
	*testnet.Net
	t              *testing.T
	source, member *testnet.Host
	stream         *testnet.Stream
}

func newFixture(t *testing.T, d protocol.Definition, settings func(*protocol.Settings)) *fixture {
	r := &fixture{t: t, Net: testnet.New(t, testnet.Config{Protocol: d, Links: "a-b b-c b-d c-d a-e", Directory: "e", Lossless: true, Settings: settings})}
	r.source, r.member = r.Mobile("s", "a"), r.Mobile("m", "c").Join()
	r.Run(10 * ms)
	r.stream = r.source.Send()
	r.Settle()
	return r
}

// handoff moves a host to a router, after it has been in no cell for the given time.
func (r *fixture) handoff(h *testnet.Host, d time.Duration, to string) {
	h.Detach()
	r.Run(d)
	h.Move(to)
}

// finish stops the stream. It checks that the member has every packet sent since the tree was built, and that neither
// host has reported an incident.
func (r *fixture) finish() {
	r.t.Helper()
	r.stream.Stop()
	r.Run(time.Second)
	r.member.ExpectAll(r.stream, 100)
	if len(r.member.Incidents)+len(r.source.Incidents) > 0 {
		r.t.Errorf("reported: %v, %v", r.member.Incidents, r.source.Incidents)
	}
}

func TestEveryProtocolLosesNothing(t *testing.T) {
	definitions := catalog.Catalog(controlplane.Protocols()).On(protocol.Infrastructure)
	if len(definitions) == 0 {
		t.Fatal("there is no protocol to test")
	}
	for _, d := range definitions {
		t.Run(d.Name, func(t *testing.T) {
			r := newFixture(t, d, nil)
			for i, to := range []string{"d", "d", "a", "e", "c", "b", "b", "c", "e", "a"} {
				r.handoff([]*testnet.Host{r.member, r.source, r.member}[i%3], 50*ms, to)
				r.Run(time.Duration(i) * 15 * ms)
			}
			r.finish()
		})
	}
}

func TestPreviousRouterFillsTheGap(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	r.handoff(r.member, 5*ms, "d")
	r.Run(20 * ms)
	r.Expect(`
		5ms m>d request
		5ms d>c fetch
		6ms c>d replayed`, "request", "fetch", "replayed")
	r.finish()
}

func TestSourcesRouterRepairsWhatThePreviousRouterLacks(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	r.member.Detach()
	r.Run(5 * ms)
	r.Router("c").Restart()
	r.member.Move("d")
	r.Run(12 * ms)
	r.Expect(`
		5ms d>c fetch
		6ms c>e fetch
		9ms e>a fetch
		10ms a>d replayed`, "fetch", "replayed")
	r.finish()
}

// The source's router restarts, so it neither forwards nor caches the packets that the source sends meanwhile.
func TestSourcesAgentRepairsWhatNoRouterHas(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	r.Router("a").Restart()
	r.Run(20 * ms)
	r.source.Move("a")
	r.Run(300 * ms)
	if r.Last("resent").From != "s" {
		t.Error("the source has resent nothing")
	}
	r.finish()
}

// The source passes through the member's router too quickly to learn its address. So the source's next router cannot
// tell that router of the move, and the registration there stays until its lease expires.
func newStaleRegistration(t *testing.T) *fixture {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	r.Lose("c>s", 2)
	r.source.Move("c")
	r.Run(ms)
	r.source.Move("e")
	return r
}

func TestStaleRegistrationOfTheSourceDoesNotStopANACK(t *testing.T) {
	r := newStaleRegistration(t)
	r.Run(500 * ms)
	r.finish()
}

// Once the directory has told the router that the source has left, a NACK need not time out to get past it.
func TestTheDirectoryExposesAStaleRegistration(t *testing.T) {
	r := newStaleRegistration(t)
	r.Run(2500 * ms)
	r.Mark()
	r.Router("b").Restart()
	r.Run(2 * time.Second)
	if nacks, forwarded := count(r.Net, "request"), count(r.Net, "c>e fetch"); nacks == 0 || forwarded != nacks {
		t.Errorf("%d of %d NACKs were forwarded, want all", forwarded, nacks)
	}
	r.finish()
}

// The path has no limit, so only the program's socket sets one.
func TestReplayIsPaced(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	r.member.Detach()
	r.Run(400 * ms)
	r.stream.Stop()
	r.Run(10 * ms)
	r.member.Move("c")
	before := len(r.member.Missing(r.stream, 100))
	r.Run(9500 * time.Microsecond)
	if got := before - len(r.member.Missing(r.stream, 100)); got > 11*softstate.Burst || got < 9*softstate.Burst {
		t.Errorf("%d packets came in 9.5 ms, want about %d", got, 10*softstate.Burst)
	}
	r.finish()
}

func TestHostsOfOneCellShareAReplay(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	other := r.Mobile("o", "c").Join()
	r.Settle()
	other.Detach()
	r.handoff(r.member, 100*ms, "c")
	other.Move("c")
	r.Run(30 * ms)
	if got := r.Router("c").Summary().Replayed; got != 100 {
		t.Errorf("%d packets were replayed, want 100", got)
	}
	other.ExpectLost(r.stream, 0)
}

// The last packets of the stream are lost, so no later packet reveals the gap.
func TestTailLossIsRepaired(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	r.member.DropsData = func(time.Duration) bool { return true }
	r.Run(5 * ms)
	r.stream.Stop()
	r.Run(10 * ms)
	r.member.DropsData = nil
	r.finish()
}

// A cache of 64 KiB holds 546 of these packets. Each has 52 bytes and a header of 64, which is rounded up to 120.
func TestOutageBeyondTheCacheIsReported(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, func(s *protocol.Settings) { s.Ring, s.Patience = 64<<10, 100*ms })
	r.member.Detach()
	r.Run(2 * time.Second)
	r.stream.Stop()
	r.Run(100 * ms)
	r.member.Move("c")
	r.Run(100 * ms)
	more := r.source.Send()
	r.Run(100 * ms)
	more.Stop()
	r.Run(100 * ms)

	missing := r.member.Missing(r.stream, 100)
	if want := 2000 + 2 - 546; len(missing) != want { // Two packets were in flight when the member left.
		t.Errorf("%d packets are lost, want %d", len(missing), want)
	}
	got := r.member.Incidents
	if len(got) != 1 || got[0].Packets != len(missing) || got[0].Cause != agent.Gone {
		t.Errorf("reported %+v, want %d packets gone", got, len(missing))
	}
	r.member.ExpectAll(more, 0)
}

func TestRepairTimeoutEndsUnansweredNACKs(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, func(s *protocol.Settings) { s.Patience = 300 * ms })
	r.Lose("request", 1000)
	r.handoff(r.member, 10*ms, "c")
	r.Run(290 * ms)
	if len(r.member.Incidents) > 0 {
		t.Fatalf("it gave up early: %v", r.member.Incidents)
	}
	r.Run(400 * ms)
	r.member.ExpectLost(r.stream, 10)
}

func TestQueueLimitsTheReorderBuffer(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, func(s *protocol.Settings) { s.Queue = 50 })
	r.Lose("request", 1000)
	r.handoff(r.member, 10*ms, "c")
	r.Run(60 * ms)
	if want := []agent.Incident{{Kind: agent.Loss, Flow: r.stream.Flow, Packets: 10, Cause: agent.ReorderBufferFull}}; !slices.Equal(r.member.Incidents, want) {
		t.Errorf("reported %+v, want %+v", r.member.Incidents, want)
	}
}

func TestAllStateExpires(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	r.handoff(r.source, 50*ms, "d")
	r.finish()
	if len(r.Router("c").Caches()) == 0 {
		t.Fatal("c has cached nothing")
	}
	r.source.Detach()
	r.member.Detach()
	r.Run(4 * softstate.Lifetime)
	r.ExpectNothingLeft()
	if caches := r.Router("c").Caches(); len(caches) > 0 {
		t.Errorf("c still caches %v", caches)
	}
}

// Hundreds of packets wait behind the gap. They leave at 8 a millisecond, and each new packet lets 2 more out.
func TestPacketsBehindAGapAreDeliveredAtAMultipleOfTheStreamsRate(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	r.Run(time.Second)
	r.member.DropsData = func(time.Duration) bool { return true }
	r.Run(5 * ms)
	r.member.DropsData = nil
	r.Lose("m>c request", 8)
	most := 0
	for range 200 {
		before, _ := r.member.Count(r.stream)
		r.Run(10 * ms)
		after, _ := r.member.Count(r.stream)
		most = max(most, after-before)
	}
	if most < 80 || most > 100+softstate.Burst {
		t.Errorf("up to %d packets were delivered in 10 ms, want about 100", most)
	}
	r.finish()
}

// The agent spreads its first NACKs over half of the gap. At the router's pace for a crowd, they would take 100 ms.
func TestTheStreamsOfOneHostShareATurn(t *testing.T) {
	r := newFixture(t, amtree.RemoteSubscription, nil)
	var streams []*testnet.Stream
	for group := testnet.Group.Next(); len(streams) < 60; group = group.Next() {
		r.member.SetFilter(group, testnet.AnySource)
		streams = append(streams, r.source.SendTo(group, 10*ms))
	}
	r.Run(time.Second)
	r.Mark()
	r.handoff(r.member, 20*ms, "c")
	r.Run(40 * ms)
	for _, s := range streams {
		s.Stop()
	}
	r.Run(5 * ms)
	for _, s := range streams {
		r.member.ExpectAll(s, 90)
	}
}
