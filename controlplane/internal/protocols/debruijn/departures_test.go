package debruijn_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// Each test in this file is a case in which the protocol would fail if it followed the paper exactly.

func smallWindow(s *protocol.Settings) { s.Window = 64 }

// The sender's old root is behind slow links, so its first packets from the new root overtake its last from the old
// one.
func TestMovingSenderIsOvertakenByItself(t *testing.T) {
	r := newTestNetwork(t, strings.NewReplacer("001-010:1", "001-010:30", "001-011:1", "001-011:30", "000-001:1", "000-001:30", "001-100:1", "001-100:30").Replace(b23(1)), nil, "101")
	r.sender.Move("110")
	r.Run(200 * ms)
	r.sender.Move("001")
	r.finish()
}

// Two members share a cell, and one leaves it while it owes an ack. The other member's acks must still reach the
// sender.
func TestLeaverBlocksNobody(t *testing.T) {
	r := newTestNetwork(t, b23(1), smallWindow, "101", "101")
	r.moveWithGap(r.members[1], 20*ms, "111")
	r.Run(200 * ms)
	r.members[0].ExpectLost(r.stream, 0)
	r.finish()
}

func TestThereAndBackMakesNoLoop(t *testing.T) {
	for _, dwell := range []time.Duration{0, ms, 4 * ms, 30 * ms} {
		r := newTestNetwork(t, b23(1), nil, "101")
		for _, to := range [][2]string{{"110", "010"}, {"101", "001"}, {"110", "010"}, {"101", "001"}} {
			r.members[0].Move(to[0])
			r.sender.Move(to[1])
			r.Run(dwell)
		}
		r.finish()
		r.Mark()
		r.Run(time.Second)
		r.expectHops("station-ack", "")
		r.expectHops("notify", "")
	}
}

// The sender moves from A (001) to B (010) and on to C (111). The deregister from C reaches B before the register from
// A. B answers only after that register, and so passes on the destinations that A knew.
func TestDeregisterOvertakesRegister(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "100", "101")
	r.Delay("001>010 station-register", 20*ms)
	r.sender.Move("010")
	r.Run(ms)
	r.sender.Move("111")
	r.Run(15 * ms)
	if strings.Contains(r.hopsOf("station-register"), ">111") {
		t.Errorf("B has answered before it knew: %s", r.hopsOf("station-register"))
	}
	r.Run(25 * ms)
	if route, _ := r.Router("111").Route(r.stream.Flow); len(route.Destinations) != 2 {
		t.Errorf("C sends to %v, want 100 and 101", route.Destinations)
	}
	if hosts := r.Router("010").Hosts(); len(hosts) > 0 {
		t.Errorf("B still has a registration: %v", hosts)
	}
	r.finish()
}

// Only the notify can tell the host of the stream's last packets, and it arrives before the register.
func TestNotifyOvertakesRegister(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "101")
	r.Lose("101>010 station-register", 4)
	r.Lose("request", 1)
	r.members[0].Detach()
	r.Run(5 * ms)
	r.stream.Stop()
	r.Lose("host-ack", 1)
	r.Lose("000>001 station-ack", 3)
	r.members[0].Move("000")
	r.Run(120 * ms)
	if hops := r.hopsOf("notify"); !strings.HasPrefix(hops, "101>010 010>100 100>000 000>g") {
		t.Errorf("notify went %q", hops)
	}
	r.members[0].ExpectAll(r.stream, 0)
	r.finish()
}

func TestNotifyFollowsTheChainOfMoves(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "101")
	r.stream.Stop()
	r.Run(2 * time.Second)
	r.Mark()
	r.Lose("station-ack", 1000) // so the root goes on sending to 101 alone
	last := r.sender.SendTo(testnet.Group, time.Hour)
	r.members[0].Detach()
	r.Run(20 * ms)
	for _, to := range []string{"111", "000"} {
		r.Lose("request", 1)
		r.members[0].Move(to)
		r.Run(20 * ms)
	}
	r.Run(90 * ms)
	if hops := r.hopsOf("notify"); !strings.HasPrefix(hops, "101>011 011>111 111>110 110>100 100>000 000>g") {
		t.Errorf("notify went %q", hops)
	}
	r.members[0].ExpectAll(last, 0)
}

// The newcomer's cell has had the packets that it missed, and has acknowledged them for its other member.
func TestNewcomerIsNotSkipped(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "010", "101")
	r.moveWithGap(r.members[1], 400*ms, "010")
	r.finish()
	r.expectHops("fetch", "") // its new station had them all
}

// A replay overlaps with the live stream, and acks are lost on the radio.
func TestNoDuplicates(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "101")
	r.Double("request", 2*ms)
	r.Lose("host-ack", 3)
	r.Delay("replayed", 45*ms)
	r.moveWithGap(r.members[0], 20*ms, "111")
	r.finish()
	if r.members[0].Filtered == 0 {
		t.Error("no duplicate reached the agent, so the test has shown nothing")
	}
}

// One member of a cell is still missing packets when another member arrives and is served.
func TestNewcomerDisplacesNobody(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "010", "101")
	r.members[0].DropsData = func(time.Duration) bool { return true }
	r.moveWithGap(r.members[1], 20*ms, "010")
	r.Run(time.Second)
	r.members[0].DropsData = nil
	r.finish()
}

func TestCopiesOnOldBranchesAreDeleted(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "101")
	for _, to := range []string{"111", "000", "110", "011"} {
		r.members[0].Move(to)
		r.Run(30 * ms)
	}
	r.sender.Move("100")
	r.finish()
}

// A NACK that arrives after the delete stops at the first relay that has trimmed the packet from its cache.
func TestLateNACKIsNotForwardedForEver(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "101")
	r.Delay("fetch", time.Second)
	r.moveWithGap(r.members[0], 10*ms, "111")
	r.finish()
	if n := strings.Count(r.hopsOf("fetch"), ">"); n == 0 || n > 8 {
		t.Errorf("the NACKs took %d hops, want 1 to 8: %s", n, r.hopsOf("fetch"))
	}
}

func TestAnyMessageMayBeLost(t *testing.T) {
	t.Parallel()
	for seed := range uint64(8) {
		r := newTestNetwork(t, b23(1), func(s *protocol.Settings) { s.Window = 512 }, "010", "100", "101")
		random := rand.New(rand.NewPCG(seed, 0))
		r.Impair = func(testnet.Message) []time.Duration { return make([]time.Duration, min(random.IntN(8), 1)) }
		for _, h := range r.members {
			h.DropsData = func(time.Duration) bool { return random.IntN(10) == 0 }
		}
		for range 20 {
			append(r.members, r.sender)[random.IntN(4)].Move(labels[random.IntN(8)])
			r.Run(50 * ms)
		}
		r.Impair = nil
		r.Run(time.Second)
		for _, h := range r.members {
			h.DropsData = nil
		}
		r.finish()
	}
}

func TestRootRestarts(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "010", "101")
	r.missOnce(r.members[0], 20)
	r.Lose("request", 2)
	r.Run(20 * ms)
	r.Router("001").Restart()
	r.Run(time.Second)
	r.members[0].ExpectLost(r.stream, 0)
	r.finish()
}

func TestLeafAndRelayRestart(t *testing.T) {
	for _, label := range []string{"011", "101"} {
		r := newTestNetwork(t, b23(1), nil, "100", "101")
		r.Router(label).Restart()
		r.Run(3 * time.Second)
		r.finish()
	}
}

// With 5 ms for each hop, a NACK and its repair take most of the 50 ms that the host stays in a cell.
func TestFastHostKeepsUp(t *testing.T) {
	r := newTestNetwork(t, b23(5), nil, "101")
	for i := range 60 {
		r.moveWithGap(r.members[0], 5*ms, labels[i*3%8])
		r.Run(45 * ms)
		if behind := len(r.members[0].Missing(r.stream, 0)); behind > 200 {
			t.Fatalf("after %d moves it is %d packets behind", i+1, behind)
		}
	}
	r.finish()
}

// Station 011 is on the only path to 100. Its links stay up, so only the probes can detect that it has hung.
func TestDeadRelayIsBypassed(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "100")
	r.Router("011").Hang()
	r.Run(3500 * ms) // two reports of a stuck window, a tenth of the setting "evict", and the repair
	r.members[0].ExpectLost(r.stream, 0)
	r.Router("011").Restart()
	r.Run(time.Second)
	r.Mark()
	r.Run(100 * ms)
	if got := r.Carried("001>011"); got != 100 {
		t.Errorf("the relay is back, and gets %d packets of 100", got)
	}
	r.finish()
}

func TestUnreachableRelayIsBypassedAtOnce(t *testing.T) {
	r := newTestNetwork(t, b23(1), nil, "100")
	for _, neighbour := range []string{"001", "101", "110", "111"} {
		r.Cut("011", neighbour)
	}
	r.Run(200 * ms)
	r.members[0].ExpectLost(r.stream, 0)
}

func TestDeadMemberIsEvicted(t *testing.T) {
	const evict = 2 * time.Second
	r := newTestNetwork(t, b23(1), func(s *protocol.Settings) { s.Window, s.Evict = 500, evict }, "010", "101")
	stays, goes := r.members[0], r.members[1]
	goes.Detach()
	r.Run(evict - 300*ms)
	if behind := len(stays.Missing(r.stream, 0)); behind < 1000 {
		t.Errorf("the window should have closed, but the other member is only %d packets behind", behind)
	}
	r.expectIncidents(r.sender)
	r.Run(700 * ms)
	r.expectIncidents(r.sender, agent.Incident{Kind: agent.Eviction, Flow: r.stream.Flow, Member: goes.IPv4})
	stays.ExpectLost(r.stream, 0)

	// When the evicted member returns, it is told which packets it has lost, and it loses no more.
	r.Run(2 * evict)
	goes.Move("111")
	r.Run(time.Second)
	r.stream.Stop()
	r.Run(time.Second)
	stays.ExpectAll(r.stream, 0)
	missing := goes.Missing(r.stream, 0)
	reported := 0
	for _, i := range goes.Incidents {
		reported += i.Packets
	}
	if len(missing) == 0 || len(missing) != reported || missing[len(missing)-1]-missing[0]+1 != reported || goes.Reordered > 0 {
		t.Errorf("it lacks %d packets, and reported %+v", len(missing), goes.Incidents)
	}
}

func TestRoutersHoldSeveralLabels(t *testing.T) {
	r := newTestNetwork(t, "001-b b-c c-d d-e", nil, "b", "e", "001")
	r.moveWithGap(r.members[1], 20*ms, "c")
	r.sender.Move("d")
	r.Run(300 * ms)
	r.stream.Stop()
	r.Run(time.Second)
	for _, h := range r.members {
		h.ExpectAll(r.stream, 0)
	}
}
