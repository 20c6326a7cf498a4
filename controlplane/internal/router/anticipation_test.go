package router_test

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/router"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
)

// A trip is a star whose routers b and c are 15 ms from the centre, with a stream from s to a member at a.
type trip struct {
	*testnet.Net
	t              *testing.T
	source, member *testnet.Host
	stream         *testnet.Stream
}

const (
	tripInterval = 2 * ms
	tripNotice   = 150 * ms
)

func newTrip(t *testing.T, c testnet.Config) *trip {
	c.Links, c.Anticipate = "hub-s hub-a hub-b:15 hub-c:15", true
	if c.Protocol.Name == "" {
		c.Protocol = amtree.Definition
	}
	n := &trip{Net: testnet.New(t, withoutQueryTimes(c)), t: t}
	n.source, n.member = n.Mobile("source", "s"), n.Mobile("member", "a").Join()
	n.stream = n.source.SendTo(testnet.Group, tripInterval)
	n.Run(500 * ms)
	n.Settle()
	return n
}

func underEachAnticipatingProtocol(t *testing.T, lossless bool, test func(*trip)) {
	for _, d := range controlplane.Protocols() {
		if d.Anticipates {
			t.Run(d.Name, func(t *testing.T) {
				t.Parallel()
				test(newTrip(t, testnet.Config{Protocol: d, Lossless: lossless}))
			})
		}
	}
}

func (n *trip) announce(h *testnet.Host, next string) {
	h.Announce(next, tripNotice)
	n.Run(tripNotice)
}

func (n *trip) expectCounts(at string, want admin.Anticipation) {
	n.t.Helper()
	if got := n.Router(at).Summary().Anticipation; got != want {
		n.t.Errorf("%s counts %+v, want %+v", at, got, want)
	}
}

func (n *trip) expectStates(at string, want ...string) {
	n.t.Helper()
	rows := n.Router(at).Handoffs()
	for i := range max(len(rows), len(want)) {
		if len(rows) != len(want) || rows[i].State != want[i] {
			n.t.Fatalf("%s has %+v, want %q", at, rows, want)
		}
	}
}

func (n *trip) expectAll() {
	n.t.Helper()
	n.Run(500 * ms)
	n.stream.Stop()
	n.Run(500 * ms)
	n.member.ExpectAll(n.stream, 0)
}

func TestTheNextRouterIsFedButStaysSilent(t *testing.T) {
	underEachAnticipatingProtocol(t, false, func(n *trip) {
		n.announce(n.member, "b")
		n.expectStates("a", "prepared")
		n.expectStates("b", "expected")
		if n.Carried("b>cell") > 0 || n.Carried("a>cell") < int(tripNotice/tripInterval) {
			n.t.Errorf("before the move, a sent %d packets into its cell and b %d", n.Carried("a>cell"), n.Carried("b>cell"))
		}
		n.member.Move("b")
		n.Run(500 * ms)
		n.member.ExpectLost(n.stream, 0) // b lags behind a
		n.member.ExpectRestored(2*15*ms + tripInterval)
		n.expectCounts("a", admin.Anticipation{Announced: 1})
		n.expectCounts("b", admin.Anticipation{Expected: 1, Arrived: 1})
		n.expectStates("a")
		n.expectStates("b")
	})
}

func TestTheReplayComesFromTheNextRoutersOwnCache(t *testing.T) {
	underEachAnticipatingProtocol(t, true, func(n *trip) {
		n.announce(n.member, "b")
		n.member.Detach()
		n.Run(60 * ms)
		n.member.Move("b")
		n.Run(50 * ms)
		n.member.ExpectRestored(0)
		n.Expect("", "fetch")
		n.expectAll()
	})
}

func TestAnExpectedSourceSendsAtOnce(t *testing.T) {
	underEachAnticipatingProtocol(t, false, func(n *trip) {
		n.announce(n.source, "b")
		n.source.Move("b")
		n.Run(ms)
		if !n.source.Agent.Registered() {
			n.t.Error("the source is still holding its packets")
		}
		n.Run(time.Second)
		n.member.ExpectLost(n.stream, 0)
	})
}

func TestAWrongGuessCostsNoPacketAndLeavesNothing(t *testing.T) {
	underEachAnticipatingProtocol(t, true, func(n *trip) {
		n.announce(n.member, "c")
		n.announce(n.source, "c")
		n.member.Move("b")
		n.source.Move("a")
		n.expectAll()
		n.expectCounts("c", admin.Anticipation{Expected: 2, Unused: 2})
		if n.Carried("c>cell") > 0 {
			n.t.Error("c has sent into its cell")
		}
		n.expectStates("c")
		if n.Router("c").Routes(n.stream.Flow) || n.Router("c").Routes(dataplane.Flow{Group: testnet.Group}) {
			n.t.Error("c still has a route")
		}
	})
}

func TestAStaleGuessEndsASecondAfterItsTime(t *testing.T) {
	n := newTrip(t, testnet.Config{})
	n.announce(n.member, "b")
	n.Run(wire.NoticeGrace - 20*ms)
	n.expectStates("b", "expected")
	n.Run(100 * ms)
	n.expectStates("a")
	n.expectStates("b")
	n.Mark()
	n.Run(3 * time.Second)
	n.Expect("", "handoff-initiate")
	if n.Carried("hub>b") > 0 {
		t.Error("b is still fed")
	}
	n.member.ExpectLost(n.stream, 0)
}

func TestALongNoticeIsRefreshedAndSurvivesARestart(t *testing.T) {
	n := newTrip(t, testnet.Config{})
	n.member.Announce("b", 10*time.Second)
	n.Run(time.Second)
	n.Router("b").Restart()
	n.Run(9 * time.Second)
	n.member.Move("b")
	n.expectCounts("b", admin.Anticipation{Expected: 1})
	n.Run(ms)
	n.expectCounts("b", admin.Anticipation{Expected: 1, Arrived: 1})
}

func TestChangesBetweenNoticeAndArrivalReachTheNextRouter(t *testing.T) {
	n := newTrip(t, testnet.Config{})
	second := n.source.SendTo(testnet.Group6, tripInterval)
	n.member.Announce("b", time.Second)
	n.Run(100 * ms)
	n.member.SetFilter(testnet.Group, protocol.Filter{Exclude: true, Sources: []netip.Addr{n.source.IPv4}})
	n.member.SetFilter(testnet.Group6, protocol.Filter{Sources: []netip.Addr{n.source.IPv6}})
	n.Run(200 * ms)
	if b := n.Router("b"); b.Routes(n.stream.Flow) || !b.Routes(second.Flow) {
		t.Error("b does not follow the member's filters")
	}
	n.member.Leave()
	n.Run(100 * ms)
	n.expectStates("b", "expected")

	n.member.Detach()
	n.member.SetFilter(testnet.Group6, protocol.Filter{})
	n.member.Move("b")
	n.Run(100 * ms)
	if n.Router("b").Routes(second.Flow) {
		t.Error("b keeps a group that the host left between the cells")
	}
}

func TestLostDoubledAndLateMessagesOfAnticipation(t *testing.T) {
	for name, c := range map[string]struct {
		impair func(*trip)
		want   admin.Anticipation
	}{
		"lost notice":   {func(n *trip) { n.Lose("member>a register", 1) }, admin.Anticipation{Expected: 1, Arrived: 1}},
		"lost initiate": {func(n *trip) { n.Lose("handoff-initiate", 1) }, admin.Anticipation{Expected: 1, Arrived: 1}},
		"lost ack":      {func(n *trip) { n.Lose("handoff-ack", 1) }, admin.Anticipation{Expected: 1, Arrived: 1}},
		"doubled":       {func(n *trip) { n.Double("handoff-initiate", 400*ms) }, admin.Anticipation{Expected: 1, Arrived: 1}},
		"after the host has moved on": {func(n *trip) {
			n.Lose("a>b handoff-initiate", 99)
			n.Delay("a>b handoff-initiate", 400*ms)
		}, admin.Anticipation{}},
	} {
		t.Run(name, func(t *testing.T) {
			n := newTrip(t, testnet.Config{Lossless: true})
			c.impair(n)
			n.announce(n.member, "b")
			n.member.Move("b")
			n.Run(100 * ms)
			n.member.Move("c")
			n.expectAll()
			n.expectCounts("b", c.want)
		})
	}
}

func TestAHostThatTurnsBackKeepsItsOldRouterFed(t *testing.T) {
	underEachAnticipatingProtocol(t, true, func(n *trip) {
		n.member.Move("b")
		n.member.Announce("a", 300*ms) // before a has been told of the move
		n.Run(300 * ms)
		n.expectStates("a", "expected")
		n.Mark()
		n.member.Detach()
		n.Run(40 * ms)
		if n.Carried("a>cell") > 0 {
			n.t.Error("a sends into its empty cell")
		}
		n.member.Move("a")
		n.Run(50 * ms)
		n.member.ExpectRestored(0)
		n.expectAll()
	})
}

func TestTheOldCellIsServedUntilTheOverlapEnds(t *testing.T) {
	n := newTrip(t, testnet.Config{})
	if err := n.member.Agent.Anticipate(agent.Notice{Router: n.Router("b").Address(), Overlap: 200 * ms}); err != nil {
		t.Fatal(err)
	}
	n.member.Move("b")
	n.Run(150 * ms)
	n.expectStates("a", "overlap")
	n.Run(150 * ms)
	n.expectStates("a")
	if got := n.Carried("a>cell"); got != int(200*ms/tripInterval) {
		t.Errorf("a sent %d packets into its cell after the move", got)
	}
}

func TestAnOverlapEndsEarlyIfTheHostMovesEarly(t *testing.T) {
	n := newTrip(t, testnet.Config{})
	if err := n.member.Agent.Anticipate(agent.Notice{Router: n.Router("b").Address(), Within: time.Minute, Overlap: 200 * ms}); err != nil {
		t.Fatal(err)
	}
	n.Run(tripNotice)
	n.member.Move("b")
	n.Run(150 * ms)
	n.expectStates("a", "overlap")
	n.Run(150 * ms)
	n.expectStates("a")
}

func TestAnotherCellOfTheSameRouterNeedsNoMessage(t *testing.T) {
	n := newTrip(t, testnet.Config{})
	n.announce(n.member, "a")
	n.member.MoveToCell("a", testnet.OtherCell)
	n.Run(200 * ms)
	n.Expect("", "handoff-initiate")
	n.member.ExpectLost(n.stream, 0)
}

func TestADeadNextRouterIsAskedOnlyUntilTheHostIsOverdue(t *testing.T) {
	n := newTrip(t, testnet.Config{})
	n.Router("b").Hang()
	n.announce(n.member, "b")
	n.expectStates("a", "announced")
	n.Run(wire.NoticeGrace)
	n.Mark()
	n.Run(3 * time.Second)
	n.Expect("", "handoff-initiate")
	n.member.ExpectLost(n.stream, 0)
}

func TestRefusalsOfAnticipation(t *testing.T) {
	expectRefused := func(n *trip, at string, reason dataplane.Drop) {
		t.Helper()
		n.Run(100 * ms)
		if n.Router(at).Refused(reason) == 0 {
			t.Errorf("%s has counted no %s, but %v", at, reason, n.Router(at).Refusals())
		}
	}
	limits := router.Limits{HostRegistrations: 9, Registrations: 2, RouterClaims: 99, Claims: 99, Routes: 99, Unacknowledged: 99}
	n := newTrip(t, testnet.Config{Limits: limits})
	n.announce(n.member, "b")
	n.announce(n.source, "b")
	n.announce(n.Mobile("third", "c").Join(), "b")
	expectRefused(n, "b", "anticipation_limit")
	n.source.Move("b") // a guess takes no host's place
	n.Run(200 * ms)
	if !n.source.Agent.Registered() {
		t.Error("b has refused the source")
	}

	if err := n.member.Agent.Anticipate(agent.Notice{Router: netip.MustParseAddr("10.0.0.99")}); err != nil {
		t.Fatal(err)
	}
	expectRefused(n, "a", "anticipation_unreachable")

	for _, cell := range []dataplane.Port{testnet.Cell, testnet.OtherCell} {
		n.Router("c").SetBoundary(cell, dataplane.Boundary{Deny: []netip.Prefix{netip.PrefixFrom(testnet.Group, 32)}})
	}
	n.announce(n.member, "c")
	expectRefused(n, "c", "anticipation_denied")
}

func TestAnAgentSaysWhyItCannotAnticipate(t *testing.T) {
	n := newNetwork(t, testnet.Config{Protocol: amtree.Definition})
	notice := agent.Notice{Router: n.Router("b").Address()}
	expect := func(notice agent.Notice, want error) {
		t.Helper()
		if err := n.member.Agent.Anticipate(notice); !errors.Is(err, want) {
			t.Errorf("%+v: got %v, want %v", notice, err, want)
		}
	}
	expect(notice, agent.ErrNoAnticipation)
	expect(agent.Notice{Router: testnet.Group}, agent.ErrBadNotice)
	expect(agent.Notice{Router: notice.Router, Within: -1}, agent.ErrBadNotice)
	n.member.Detach()
	expect(notice, agent.ErrNoCell)
	n.member.Move("a")
	expect(notice, nil) // the router has yet to answer
	n.Run(ms)
	if n.Router("a").Refused("anticipation_off") != 1 {
		t.Errorf("a has counted %v", n.Router("a").Refusals())
	}
}
