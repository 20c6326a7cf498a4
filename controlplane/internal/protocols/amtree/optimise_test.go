package amtree_test

import (
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// shortcut is a network in the shape of a ring. From t, the old tree reaches near in 1 hop, and far in 3 hops that take
// 11 ms. The shortest path to far also has 3 hops, through two routers that are not on the tree, and takes 7 ms.
const shortcut = "s-near:5 s-far:5 t-near t-p:2 p-q:2 q-far:3"

const (
	inherited = "s: near -> far \n near: t -> cell s \n far: s -> cell \n t: cell -> near"
	optimised = "near: t -> cell \n far: q -> cell \n t: cell -> near p \n p: t -> q \n q: p -> far"
)

var graftMessages = []string{"op-discover", "graft-ack", "prune"}

func byLatency(threshold time.Duration) func(*protocol.Settings) {
	return func(s *protocol.Settings) { s.Optimise, s.Threshold = protocol.ByLatency, threshold }
}

// Routers p and q relay the graft-ack, so far prunes its old upstream. The default trigger, a source's move, applies.
func TestGraftIsRelayedHopByHop(t *testing.T) {
	b := startSource(t, testnet.Config{Links: shortcut}, "near far")
	b.source.Move("t")
	b.Run(400 * ms)
	b.Expect(`
		105ms near>t op-discover
		106ms t>near graft-ack
		123ms far>q op-discover
		126ms q>p op-discover
		128ms p>t op-discover
		130ms t>p graft-ack
		132ms p>q graft-ack
		134ms q>far graft-ack
		179ms near>s prune          # s was near's parent, and is its child now
		259ms far>s prune
		264ms s>near prune`, graftMessages...)
	b.ExpectRoutes(optimised)
}

// The new branch runs 4 ms ahead, so pruning the old one at the graft would lose 4 packets.
func TestOldParentForwardsUntilItHasCaughtUp(t *testing.T) {
	b := startSource(t, testnet.Config{Links: shortcut}, "near far")
	b.source.Move("t")
	b.Run(400 * ms)
	b.ExpectRoutes(optimised)
	b.expectNoLoss()
	if filtered := b.members["far"].Filtered; filtered > 0 {
		t.Errorf("%d duplicates crossed the radio", filtered)
	}
}

// A queue may delay the old branch's last packets, and only a mobile member can ask for them again.
func TestOnlyALeafWithoutWiredMembersPrunesEarly(t *testing.T) {
	prunedAfter := func(anticipate bool, wiredAt string) (took time.Duration) {
		b := startSource(t, testnet.Config{Links: shortcut + " far-beyond", Lossless: true, Anticipate: anticipate}, "near far")
		if wiredAt != "" {
			b.Wired("desk", wiredAt).Join()
			b.Settle()
		}
		b.source.Move("t")
		for ; !strings.Contains(b.Transcript("prune"), "far>s") && took < time.Second; took += ms {
			b.Run(ms)
		}
		return took
	}
	for _, wiredAt := range []string{"", "far", "beyond"} {
		if usual, got := prunedAfter(false, wiredAt), prunedAfter(true, wiredAt); got < usual != (wiredAt == "") {
			t.Errorf("with a wired member at %q, far prunes after %v, and without anticipation after %v", wiredAt, got, usual)
		}
	}
}

func TestOptimiseOff(t *testing.T) {
	b := startSource(t, testnet.Config{Links: shortcut, Settings: neverOptimise}, "near far")
	b.source.Move("t")
	b.Run(2 * softstate.Lifetime)
	b.Expect("", graftMessages[:2]...)
	b.ExpectRoutes(inherited)
	b.expectNoLoss()
}

func TestLatencyTrigger(t *testing.T) {
	for threshold, routes := range map[time.Duration]string{10 * ms: optimised, 11 * ms: inherited} {
		t.Run(threshold.String(), func(t *testing.T) {
			b := startSource(t, testnet.Config{Links: shortcut, Settings: byLatency(threshold)}, "near far")
			b.source.Move("t")
			b.Run(2 * softstate.RefreshInterval)
			b.ExpectRoutes(routes)
			b.expectNoLoss()
		})
	}
}

// The loss of a parent is a trigger even with optimisation off.
func TestLostParentTrigger(t *testing.T) {
	b := startSource(t, testnet.Config{Links: shortcut, Settings: neverOptimise}, "near far")
	b.source.Move("t")
	b.Settle()
	b.Cut("s", "far")
	b.Run(200 * ms)
	b.Expect(`
		0ms far>q op-discover
		3ms q>p op-discover
		5ms p>t op-discover
		7ms t>p graft-ack
		9ms p>q graft-ack
		11ms q>far graft-ack`, graftMessages[:2]...)
	b.members["far"].ExpectLost(b.stream, 13) // 6 on their way to s, and 7 until t hears
	b.Run(softstate.Lifetime)
	b.ExpectRoutes(optimised)
}

// Section 3.3: a core sends one OP_DISCOVER, and filters those of the routers below it.
func TestCoreFiltersOpDiscover(t *testing.T) {
	b := startSource(t, testnet.Config{Links: shortcut + " far-m far-n"}, "near m n")
	b.source.Move("t")
	b.Run(50 * ms)
	b.Mark()
	b.Run(400 * ms)
	b.Expect(`
		55ms near>t op-discover
		73ms far>q op-discover
		74ms m>far op-discover
		74ms n>far op-discover
		76ms q>p op-discover
		78ms p>t op-discover`, "op-discover")
	if got := b.Counts().Counters.Value("filtered_messages"); got != 2 {
		t.Errorf("%d messages were filtered, want those of m and n", got)
	}
}

// The source moves beyond x's child y, and y's own OP_DISCOVER is lost. If y acknowledged that of x anyway, x would
// prune the only upstream that the two routers have.
func TestNoGraftOntoADescendant(t *testing.T) {
	b := startSource(t, testnet.Config{Links: "s-x:5 x-y y-z z-t s-t:4"}, "s x y")
	b.Lose("y>z op-discover", 2)
	b.source.Move("t")
	b.Run(1500 * ms)
	b.Expect(`
		120ms s>t op-discover
		124ms t>s graft-ack
		133ms x>y op-discover
		134ms y>z op-discover (lost)
		183ms x>y op-discover
		184ms y>z op-discover (lost)
		283ms x>y op-discover
		284ms y>z op-discover
		285ms z>t op-discover
		286ms t>z graft-ack
		287ms z>y graft-ack
		288ms y>x graft-ack           # only now
		386ms y>x prune
		387ms x>s prune`, graftMessages...)
	b.ExpectRoutes(`
		s: t -> cell
		x: y -> cell
		y: z -> cell x
		z: t -> y
		t: cell -> s z`)
	b.expectNoLoss()
}

// The tree is optimised after every move, and is also repaired when a link breaks after that.
func TestEveryMoveIsOptimised(t *testing.T) {
	b := startSource(t, testnet.Config{Links: shortcut}, "near far")
	for range 2 {
		b.source.Move("t")
		b.Run(500 * ms)
		b.ExpectRoutes(optimised)
		b.source.Move("s")
		b.Run(500 * ms)
		b.ExpectRoutes("s: cell -> far near \n near: s -> cell \n far: s -> cell")
	}
	b.expectNoLoss()
	b.Cut("s", "far")
	b.expectRecovered()
	b.expectHops("far", 5)
}

func onDemand(s *protocol.Settings) { s.Optimise = protocol.OnDemand }

// Section 5.4. The move lengthens the branches of a, from 1 hop to 3, and of b below it, from 2 to 4. Once a has
// optimised, b has 2 hops again. So it keeps its parent, although it has a link to the source's router.
func TestOnDemandLeavesTheRoutersDownstreamAlone(t *testing.T) {
	b := startSource(t, testnet.Config{Links: "s-a a-b s-u u-t t-a:2 t-b:2", Settings: onDemand}, "a b t")
	b.source.Move("t")
	b.Run(2 * softstate.RefreshInterval)
	b.ExpectRoutes("a: t -> b cell \n b: a -> cell \n t: cell -> a cell")
	b.expectNoLoss()
}

// The branch of far grows from 1 hop to 3, but no path has fewer.
func TestOnDemandKeepsABranchThatCannotBeShortened(t *testing.T) {
	b := startSource(t, testnet.Config{Links: shortcut, Settings: onDemand}, "near far")
	b.source.Move("t")
	b.Run(2 * softstate.RefreshInterval)
	b.ExpectRoutes(inherited)
	b.expectNoLoss()
}
