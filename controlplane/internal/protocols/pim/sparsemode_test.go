package pim_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/pim"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

func startPIM(t *testing.T, switchover string) *testnet.Net {
	return testnet.New(t, configure(pim.SparseMode, prompt, settings{"spt_switchover": switchover}))
}

// These are the three phases of section 3.
func TestThePhasesOfPIM(t *testing.T) {
	rpTree := []string{"dr>up", "up>rp", "rp>mid", "mid>far", "rp>side"}
	for switchover, ways := range map[string][]string{
		"never":     rpTree,
		"rp_only":   rpTree,
		"immediate": {"dr>far", "far>mid", "dr>up", "up>rp", "rp>side"},
	} {
		t.Run(switchover, func(t *testing.T) {
			n := startPIM(t, switchover)
			members := []*testnet.Host{n.Mobile("m", "mid").Join(), n.Mobile("f", "far").Join(), n.Wired("s", "side").Join()}
			n.Settle()
			stream := n.Mobile("source", "dr").Send()
			settle(n)
			expectCrossed(t, n, ways...)
			if route, _ := n.Router("dr").Route(stream.Flow); (len(route.Tunnels) > 0) != (switchover == "never") {
				t.Errorf("the DR's route has the tunnels %v", route.Tunnels)
			}
			stream.Stop()
			n.Run(100 * ms)
			for _, h := range members {
				if missing := h.Missing(stream, 0); len(missing) > 0 {
					t.Errorf("%s lacks %v", h.Name, missing)
				}
			}
		})
	}
}

func TestALastHopRouterSwitchesAtItsFirstPacket(t *testing.T) {
	n := startPIM(t, "immediate")
	stream := n.Mobile("source", "dr").Send()
	settle(n)
	expectCrossed(t, n) // The RP has stopped the registers, since nothing wants them.
	n.Mark()
	h := n.Mobile("h", "far").Join()
	n.Run(500 * ms)
	n.Expect(`
		0ms far>mid join-request    # (*,G)
		5ms mid>rp join-request
		10ms rp>up join-request     # (S,G), since the RP knows the source from its Null-Registers
		15ms up>dr join-request
		40.5ms far>dr join-request    # (S,G): the first packet has taken four links
		160.5ms far>mid join-request  # Prune(S,G,rpt), after the ack and an overlap of 50 + 4 × 15 ms
		165.5ms mid>rp join-request
		170.5ms rp>up prune
		175.5ms up>dr prune`, "join-request", "prune")
	stream.Stop()
	n.Run(100 * ms)
	if missing := h.Missing(stream, stream.Sent()-480); len(missing) > 0 {
		t.Errorf("the switch has lost %v", missing)
	}
	expectTable(t, n, "far", "trees",
		"* 239.1.1.1 10.0.0.1 mid [cell] false false",
		"10.9.0.1 239.1.1.1 10.0.0.3 dr [cell] true true")
	if switches, stops := counted(n, "far", "spt_switches"), counted(n, "rp", "register_stops"); switches != 1 || stops != 1 {
		t.Errorf("%d switches and %d stops, want one of each", switches, stops)
	}
}

func TestNullRegistersKeepARestartedRPInformed(t *testing.T) {
	n := startPIM(t, "rp_only")
	stream, h := n.Mobile("source", "dr").Send(), n.Mobile("h", "side").Join()
	settle(n)
	n.Router("rp").Restart()
	n.Run(softstate.RefreshInterval + 100*ms)
	n.Mark()
	n.Run(2 * time.Second)
	h.ExpectLost(stream, 0)
	expectCrossed(t, n, "dr>up", "up>rp", "rp>side")
}

func TestRegistersCrossRoutersWithoutMulticast(t *testing.T) {
	config := configure(pim.SparseMode, prompt)
	config.UnicastOnly = []string{"up"}
	n := testnet.New(t, config)
	h := n.Mobile("h", "side").Join()
	n.Settle()
	stream := n.Mobile("source", "dr").Send()
	settle(n)
	n.Run(2 * softstate.Lifetime)
	h.ExpectLost(stream, 0)
}

// Section 4.8: a source-specific join needs no RP tree.
func TestAnIncludeFilterJoinsOnlyItsSources(t *testing.T) {
	n := startPIM(t, "never")
	source, other := n.Mobile("source", "dr"), n.Mobile("other", "rp")
	h := n.Mobile("h", "mid").SetFilter(testnet.Group, only(source))
	n.Settle()
	stream := source.Send()
	other.Send()
	settle(n)
	if missing := h.Missing(stream, 0); len(missing) > 10 || missing[0] < stream.Sent()-11 {
		t.Errorf("only the packets on their way may be missing, but %v are", missing)
	}
	expectCrossed(t, n, "dr>far", "far>mid", "dr>up", "up>rp") // The last two carry registers.

	n.Run(softstate.RefreshInterval) // The host's context now names the DR.
	n.Mark()
	h.Move("up")
	n.Run(ms)
	n.Expect("0ms up>dr join-request", "join-request")
}

func TestAnExcludedSourceIsPrunedFromTheRPTree(t *testing.T) {
	n := startPIM(t, "never")
	source := n.Mobile("source", "side")
	h := n.Mobile("h", "far").SetFilter(testnet.Group, allBut(source))
	stream := source.Send()
	settle(n)
	expectCrossed(t, n, "side>rp")
	h.Join()
	settle(n)
	expectCrossed(t, n, "side>rp", "rp>mid", "mid>far")
	h.ExpectLost(stream, 0)
}

func TestAWiredSourceIsFoundAlthoughAMemberExcludesIt(t *testing.T) {
	n := startPIM(t, "immediate")
	source, h := n.Wired("source", "mid"), n.Mobile("h", "side").Join()
	n.Mobile("other", "far").SetFilter(testnet.Group, allBut(source))
	n.Settle()
	stream := source.Send()
	settle(n)
	stream.Stop()
	n.Run(100 * ms)
	if missing := h.Missing(stream, 0); len(missing) > 0 {
		t.Errorf("it lacks %v", missing)
	}
}

func TestAFilterMayNameAddressesThatCannotSend(t *testing.T) {
	n := startPIM(t, "immediate")
	filter := protocol.Filter{Exclude: true}
	for _, address := range []string{"0.0.0.0", "127.0.0.1", "224.0.0.9", "fe80::1"} {
		filter.Sources = append(filter.Sources, netip.MustParseAddr(address))
	}
	n.Mobile("any", "mid").Join()
	stream, h := n.Mobile("source", "dr").Send(), n.Mobile("h", "far").SetFilter(testnet.Group, filter)
	settle(n)
	n.Run(200 * ms)
	h.ExpectLost(stream, 0) // A route that the dataplane refused would have failed the test.
}

func TestTheTreeFollowsASourceThatMoves(t *testing.T) {
	n := startPIM(t, "immediate")
	source, h := n.Mobile("source", "dr"), n.Mobile("h", "far").Join()
	stream := source.Send()
	settle(n)
	source.Move("side")
	n.Run(time.Second)
	// The news takes three links to the member's router, by way of the RP, and the join three more.
	h.ExpectLost(stream, 30)
	expectCrossed(t, n, "side>rp", "rp>mid", "mid>far")
}

func TestNothingIsLeft(t *testing.T) {
	for _, d := range []protocol.Definition{pim.SparseMode, pim.ProxyMobileIP} {
		n := testnet.New(t, configure(d))
		source, h := n.Mobile("source", "dr").Join(), n.Mobile("h", "mid").Join()
		stream := source.SendTo(testnet.Group, 20*ms)
		for _, to := range []string{"far", "side", "rp"} {
			settle(n)
			h.Move(to)
			source.Move(to)
		}
		stream.Stop()
		h.Detach()
		source.Detach()
		n.Run(4 * softstate.Lifetime)
		n.ExpectNothingLeft()
		for _, router := range []string{"rp", "up", "dr", "mid", "far", "side"} {
			for _, table := range d.Tables {
				expectTable(t, n, router, table.Name)
			}
		}
	}
}
