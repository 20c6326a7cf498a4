package pim_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/protocols/pim"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
)

// responseTimes moves a member back and forth, and returns how long each new router takes to join the RP tree.
func responseTimes(t *testing.T, handoffs int) (times []time.Duration) {
	n := testnet.New(t, configure(pim.SparseMode, settings{"query_response": 100 * ms, "last_member_query": time.Duration(0)}))
	h := n.Mobile("h", "side").Join()
	n.Settle()
	for i := range handoffs {
		n.Mark()
		h.Move([]string{"up", "side"}[i%2])
		var took time.Duration
		for ; n.Transcript("join-request") == "" && took < time.Second; took += ms {
			n.Run(ms)
		}
		times = append(times, took)
		n.Run(50 * ms)
	}
	return times
}

// RFC 3376, section 5.2.
func TestAHostAnswersAtAUniformlyRandomTime(t *testing.T) {
	const handoffs = 400
	times := responseTimes(t, handoffs)
	if again := responseTimes(t, 10); !slices.Equal(again, times[:10]) {
		t.Errorf("two runs drew %v and %v", again, times[:10])
	}
	slices.Sort(times)
	// The Kolmogorov-Smirnov test at 1%, with a margin for the rounding to milliseconds.
	for i, took := range times {
		if distance := math.Abs(float64(took)/float64(100*ms) - float64(i+1)/handoffs); distance > 1.63/math.Sqrt(handoffs)+0.01 || took > 100*ms {
			t.Fatalf("%d of %d answers took up to %v", i+1, handoffs, took)
		}
	}
}

func TestAHostThatJoinsOrChangesItsFilterIsNotQueried(t *testing.T) {
	n := testnet.New(t, configure(pim.SparseMode, settings{"query_response": time.Minute}))
	source, h := n.Mobile("source", "rp"), n.Mobile("h", "side").Join()
	stream := source.Send()
	h.SendTo(testnet.Group, time.Second) // A sender stays registered while it is no member.
	expectStream := func() {
		t.Helper()
		n.Settle()
		n.Run(200 * ms)
		h.ExpectLost(stream, 0)
	}
	expectStream()
	h.Move("up")
	n.Settle()
	n.Run(200 * ms)
	h.ExpectNone(stream)
	h.SetFilter(testnet.Group, only(source))
	expectStream()
	h.Leave()
	n.Settle()
	h.Join()
	expectStream()
	if queries := counted(n, "up", "handoff_queries"); queries != 1 {
		t.Errorf("%d queries, want 1", queries)
	}
}

func TestTheOldRouterWaitsForTheLastMemberQueryTime(t *testing.T) {
	n := testnet.New(t, configure(pim.SparseMode))
	mover, leaver := n.Mobile("mover", "side").Join(), n.Mobile("leaver", "mid").Join()
	n.Settle()
	mover.Move("up")
	leaver.Leave()
	n.Run(1500 * ms)
	n.Expect(`
		0ms up>side moved
		0ms mid>rp prune   # explicit tracking
		1010ms side>rp prune`, "moved", "prune")
}

func TestAnAnnouncedHostIsNotQueried(t *testing.T) {
	config := configure(pim.SparseMode)
	config.Anticipate = true
	n := testnet.New(t, config)
	stream, h := n.Mobile("source", "rp").Send(), n.Mobile("h", "side").Join()
	settle(n)
	h.Announce("up", 100*ms)
	n.Run(100 * ms)
	h.Move("up")
	n.Run(200 * ms)
	h.ExpectLost(stream, 0)
}

func TestANoticeThatIsLateOrWrongStillReplacesTheQuery(t *testing.T) {
	for _, guess := range []string{"up", "mid"} {
		config := configure(pim.SparseMode, settings{"query_response": time.Minute})
		config.Anticipate = true
		n := testnet.New(t, config)
		n.Mobile("source", "rp").Send()
		h := n.Mobile("h", "side").Join()
		settle(n)
		h.Announce(guess, 0)
		h.Move("up")
		n.Run(200 * ms)
		h.ExpectRestored(100 * ms)
	}
}

func TestAHostMayLeaveAsItChangesCells(t *testing.T) {
	n := testnet.New(t, configure(pim.SparseMode))
	h := n.Mobile("h", "side").Join()
	n.Settle()
	n.Lose("register", 1)
	h.MoveToCell("side", testnet.OtherCell)
	h.Leave()
	n.Run(time.Second)
	n.ExpectRoutes("")
}
