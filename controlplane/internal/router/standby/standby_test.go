package standby_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/protocols/baselines"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
)

// others are all the routers of links but the first choice.
var others = []string{"b", "c", "w", "w1", "w2", "e", "e1", "e2"}

func expectServing(t *testing.T, n *testnet.Net, want string, routers ...string) {
	t.Helper()
	for _, r := range routers {
		rows := n.Router(r).Candidates()
		if i := slices.IndexFunc(rows, func(c admin.Candidate) bool { return c.State == admin.Serving }); i < 0 || n.Name(rows[i].Router) != want {
			t.Errorf("%s has %+v, want %s to serve", r, rows, want)
		}
	}
}

// observed returns a network whose protocol does nothing but count the takeovers at all routers.
func observed(t *testing.T, c testnet.Config) (n *testnet.Net, takeovers *int) {
	takeovers = new(int)
	c.Protocol = protocol.Definition{Name: "observer", New: func(r protocol.Router, _ protocol.Settings) protocol.Protocol {
		protocol.OnTakeover(r, protocol.Core, func(netip.Addr) { *takeovers++ })
		return protocol.Idle{}
	}}
	return testnet.New(t, c), takeovers
}

func loseIf(lost func(testnet.Message) bool) func(testnet.Message) []time.Duration {
	return func(m testnet.Message) []time.Duration {
		if lost(m) {
			return nil
		}
		return []time.Duration{0}
	}
}

func TestLossAndDelayCauseNoTakeover(t *testing.T) {
	for links, loss := range map[string]float64{"a-b b-x": 0.4, "a-b:200 b-x": 0.25, "a-b:550 b-x": 0} {
		n, takeovers := observed(t, testnet.Config{Links: links, Directory: "a", Standbys: []string{"b"}})
		random := rand.New(rand.NewPCG(1, 2))
		n.Impair = loseIf(func(testnet.Message) bool { return random.Float64() < loss })
		n.Run(10 * time.Minute)
		if *takeovers != 0 {
			t.Errorf("%s with a loss of %g each way: %d takeovers", links, loss, *takeovers)
		}
	}
}

func TestABacklogAtTheFirstChoiceCausesNoTakeover(t *testing.T) {
	n, takeovers := observed(t, configOf(protocol.Definition{}))
	n.Settle()
	n.Impair = func(m testnet.Message) []time.Duration {
		if m.To == "a" {
			return []time.Duration{2 * time.Second}
		}
		return []time.Duration{0}
	}
	n.Run(10 * time.Second)
	if *takeovers != 0 {
		t.Errorf("got %d takeovers", *takeovers)
	}
}

func TestOneWitnessIsNotEnough(t *testing.T) {
	for deaf, want := range map[string]int{"e": 0, "b": 1} { // A standby decides only for itself.
		n, takeovers := observed(t, configOf(protocol.Definition{}))
		n.Settle()
		n.Impair = loseIf(func(m testnet.Message) bool { return m.From == "a" && m.To == deaf })
		n.Run(time.Minute)
		if *takeovers != want {
			t.Errorf("%s cannot hear a: got %d takeovers, want %d", deaf, *takeovers, want)
		}
	}
}

func TestTheCostWhenIdle(t *testing.T) {
	for standbys, most := range map[string]int{"": 0, "b": 2*15*35 + 2*280} { // 15 slow polls and a fast one, with their answers
		n, _ := observed(t, testnet.Config{Links: links, Directory: "a", Standbys: strings.Fields(standbys)})
		n.Settle()
		n.Run(time.Minute)
		if len(n.Messages) > most {
			t.Errorf("with the standbys %q, a minute takes %d messages, want at most %d", standbys, len(n.Messages), most)
		}
	}
}

func shown(n *testnet.Net, router string) (text string) {
	for _, c := range n.Router(router).Candidates() {
		text += fmt.Sprintf("%s %s %s: %s\n", c.Setting, n.Name(c.Router), c.State, c.Why)
	}
	return text
}

func TestShowSaysWhoServesAndWhy(t *testing.T) {
	n, _ := observed(t, configOf(protocol.Definition{}))
	n.Router("a").Kill()
	n.Run(deadline)
	want := "core a down: it does not answer\ncore b serving: those before it are down\ncore c standby: it has not taken over\n"
	if got := shown(n, "e"); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
	n.Router("c").Kill()
	n.Run(10 * time.Second)
	if got := shown(n, "e"); !strings.Contains(got, "core c down: it does not answer") {
		t.Errorf("after the death of a standby that was not needed, got\n%s", got)
	}
}

// A router of the first release ignores polls.
func TestAFirstChoiceThatKnowsNoStandbysGoesOnServing(t *testing.T) {
	n, takeovers := observed(t, configOf(protocol.Definition{}))
	n.Impair = loseIf(func(m testnet.Message) bool { return m.To == "a" && m.Kind == "standby-poll" })
	n.Run(time.Minute)
	if got := shown(n, "b"); *takeovers != 0 || !strings.Contains(got, "core a serving: it is the first choice; its version knows no standbys") {
		t.Errorf("got %d takeovers, and\n%s", *takeovers, got)
	}
	n.Router("a").Kill()
	n.Run(deadline)
	expectServing(t, n, "b", others...)
}

// The first choice has yet to be given the list.
func TestOtherListsAreCountedAndShown(t *testing.T) {
	c := configOf(protocol.Definition{})
	started := 0
	c.Settings = func(s *protocol.Settings) {
		if started++; started == 1 {
			s.StandbyDirectories = nil
		}
	}
	n, takeovers := observed(t, c)
	n.Run(time.Minute)
	counted := slices.ContainsFunc(n.Router("b").Refusals(), func(d dataplane.DropCount) bool { return d.Reason == "standby_lists_differ" })
	if got := shown(n, "b"); *takeovers != 0 || !counted || !strings.Contains(got, "first choice; its lists differ") {
		t.Errorf("got %d takeovers, the refusals %v, and\n%s", *takeovers, n.Router("b").Refusals(), got)
	}
}

// Links may not reach every router, so the announcements also go by unicast to whichever candidate may come to serve.
func TestTheBorderRouterIsAnnouncedToStandbys(t *testing.T) {
	n := testnet.New(t, testnet.Config{Protocol: baselines.SharedTree, Links: "y-a a-b", Directory: "a", Standbys: []string{"b"}, Borders: []string{"y"}})
	n.Run(deadline)
	n.Last("y>b upstream-border")
}
