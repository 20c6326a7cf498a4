package rbmom_test

import (
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/protocols/rbmom"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/admin"
)

const lineOfSix = "s-a a-b b-c c-d d-e"

// rangeOf returns a host's service range, according to its FA.
func (n network) rangeOf(h *testnet.Host) int {
	table, err := n.Router(h.At()).OwnTable("ranges")
	if err != nil {
		n.t.Fatal(err)
	}
	i := slices.IndexFunc(table.Rows, func(row admin.Row) bool { return string(row["host"]) == strconv.Quote(h.Name) })
	if i < 0 {
		n.t.Fatalf("%s is not in the table", h.Name)
	}
	hops, _ := strconv.Atoi(string(table.Rows[i]["range"]))
	return hops
}

// shuttle moves a host between the last two routers of the line.
func (n network) shuttle(h *testnet.Host, stay time.Duration, moves int) {
	for i := range moves {
		h.Move([]string{"d", "e"}[i%2])
		n.Run(stay)
	}
}

// A lone host's own stays are the typical ones. So with stays of T, its range is log₂(√(30 s / T)), rounded up.
func TestAnAutomaticRangeGrowsWithMobility(t *testing.T) {
	for stay, want := range map[time.Duration]int{40 * time.Second: 0, 15 * time.Second: 1, 4 * time.Second: 2, time.Second: 3} {
		n := testnet.New(t, testnet.Config{Protocol: rbmom.Definition, Links: lineOfSix, Directory: "s", Settings: settings(protocol.Auto, false)})
		h := n.Mobile("h", "s").Join()
		n.Run(stay)
		for _, router := range []string{"a", "b", "c", "d"} {
			h.Move(router)
			n.Run(stay)
		}
		h.Move("e")
		n.Run(100 * ms)
		if got := (network{Net: n, t: t}).rangeOf(h); got != want {
			t.Errorf("with stays of %v the range is %d, want %d", stay, got, want)
		}
	}
}

func TestAHostThatStopsEndsUpOnTheTreeWithoutLoss(t *testing.T) {
	n := startWithRange(t, protocol.Auto, lineOfSix)
	h := n.member("h", "b")
	n.shuttle(h, 50*ms, 20)
	if got, mha := n.rangeOf(h), n.mhaOf(h); got < 3 || mha == "e" {
		t.Fatalf("a fast host has the range %d and the MHA %s", got, mha)
	}
	before := len(h.Missing(n.stream, 0))
	n.Run(15 * time.Second)
	if got, mha, missing := n.rangeOf(h), n.mhaOf(h), len(h.Missing(n.stream, 0)); got != 0 || mha != "e" || missing > before {
		t.Errorf("the range is %d and the MHA %s, and the missing packets rose from %d to %d", got, mha, before, missing)
	}
}

// The rest counts as 4 minutes at most. Its share of the mean is 60 s at first, and 3.4 s after ten more moves.
func TestALongRestIsSoonForgotten(t *testing.T) {
	n := network{Net: testnet.New(t, testnet.Config{Protocol: rbmom.Definition, Links: lineOfSix, Directory: "s", Settings: settings(protocol.Auto, false)}), t: t}
	h := n.Mobile("h", "s").Join()
	n.Run(time.Second)
	n.shuttle(h, time.Second, 4)
	n.Run(time.Hour)
	n.shuttle(h, time.Second, 11)
	if got := n.rangeOf(h); got < 1 {
		t.Errorf("the range is still %d", got)
	}
}

func TestADenseGroupHasLongerRanges(t *testing.T) {
	rangeBeside := func(residents ...string) int {
		n := startWithRange(t, protocol.Auto, lineOfSix)
		for _, router := range residents {
			n.member("at-"+router, router)
		}
		h := n.member("h", "a")
		n.shuttle(h, 50*ms, 40)
		return n.rangeOf(h)
	}
	if sparse, dense := rangeBeside(), rangeBeside("d", "e"); dense <= sparse {
		t.Errorf("the range is %d alone, and %d among other members", sparse, dense)
	}
}
