package conformance

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/testbed/internal/engine/sim"
	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// A flaw is a defect that a test injects between a correct protocol and its router.
type flaw struct {
	start       func(protocol.Router)  // runs when the protocol starts
	edit        func(*dataplane.Route) // alters each route that the protocol writes
	keepsRoutes bool                   // routes are never deleted
	sendsOnce   bool                   // each kind of message is sent to each router only once
	lateJoin    time.Duration          // the protocol learns of each member after this delay
	keepsAbsent bool                   // it is not told when an absent member ends
}

type flawedRouter struct {
	protocol.Router
	flaw
	sent map[string]bool
}

func (r flawedRouter) SetRoute(route dataplane.Route) {
	if r.edit != nil {
		r.edit(&route)
	}
	r.Router.SetRoute(route)
}

func (r flawedRouter) DeleteRoute(flow dataplane.Flow) {
	if !r.keepsRoutes {
		r.Router.DeleteRoute(flow)
	}
}

func (r flawedRouter) Send(to netip.Addr, m protocol.Message) {
	if text := fmt.Sprint(to, m.Kind()); !r.sendsOnce || !r.sent[text] {
		r.sent[text] = true
		r.Router.Send(to, m)
	}
}

// OnTakeover asks to hear of takeovers, as a router with standbys requires, and then ignores them.
func (r flawedRouter) OnTakeover(key protocol.Setting, _ func(netip.Addr)) {
	protocol.OnTakeover(r.Router, key, func(netip.Addr) {})
}

type flawedProtocol struct {
	protocol.Protocol
	router flawedRouter
}

func (p flawedProtocol) Join(m protocol.Member) {
	p.router.Timers().After(p.router.lateJoin, func() { p.Protocol.Join(m) })
}

// An unforgetting protocol has the flaw keepsAbsent.
type unforgetting struct{ protocol.Protocol }

func (p unforgetting) Leave(m protocol.Member) {
	if !m.Absent {
		p.Protocol.Leave(m)
	}
}

// in returns a built-in protocol with the flaw injected.
func (f flaw) in(name string) protocol.Definition {
	definition, _ := catalog.Catalog(controlplane.Protocols()).Find(name)
	original := definition.New
	definition.New = func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		flawed := flawedRouter{router, f, map[string]bool{}}
		if f.start != nil {
			f.start(router)
		}
		if f.keepsAbsent {
			return unforgetting{original(flawed, settings)}
		}
		if f.lateJoin == 0 {
			return original(flawed, settings)
		}
		return flawedProtocol{original(flawed, settings), flawed}
	}
	return definition
}

// ticking returns a function that starts a timer which repeats for ever.
func ticking(every time.Duration) func(protocol.Router) {
	return func(r protocol.Router) { r.Timers().After(every, func() { ticking(every)(r) }) }
}

func optionsWith(needs Need, copies Copies) Options {
	return Options{Recovery: 6 * time.Second, Handoff: 400 * ms, Needs: needs, Copies: copies}
}

func TestEveryCheckCanFail(t *testing.T) {
	t.Parallel()
	flooding, tunnelling := optionsWith(0, Flooded), optionsWith(Directory|SourceHome|MemberHome, Several)
	adHoc := Options{Recovery: 9 * time.Second, Handoff: time.Second, AdHoc: true}
	cold := flooding
	cold.Conditions = FirstPackets
	guessing := flooding
	guessing.Anticipate = true
	standbys := optionsWith(Directory, One)
	standbys.Standbys = true
	silent := adHoc
	silent.Conditions, silent.Quality = AdHocMoves, &Quality{Messages: func(Step) int { return 1 }}
	capacityOne := adHoc
	capacityOne.Capacity = func(protocol.Settings) int { return 1 }
	for name, c := range map[string]struct {
		suite
		check   error
		message string
	}{
		"flooding without duplicate windows":    {suite{flaw{edit: func(r *dataplane.Route) { r.Unfiltered = true }}.in("flood"), flooding}, errLoop, "crosses a link again"},
		"loops that duplicate windows hide":     {suite{flaw{}.in("flood"), optionsWith(0, Several)}, errLoop, "only by a duplicate window"},
		"a copy for each visitor":               {suite{flaw{}.in("bidirectional-tunnel"), optionsWith(tunnelling.Needs, One)}, errRedundant, "has already received it"},
		"packets without sequence numbers":      {suite{flaw{edit: func(r *dataplane.Route) { r.Number = false }}.in("bidirectional-tunnel"), tunnelling}, errDuplicate, "again"},
		"no refresh":                            {suite{flaw{sendsOnce: true}.in("shared-tree"), optionsWith(Directory, One)}, errMissed, "did not receive"},
		"slow handoffs":                         {suite{flaw{lateJoin: time.Second}.in("flood"), flooding}, errMissed, "did not receive"},
		"an undeclared need for the core":       {suite{flaw{}.in("shared-tree"), optionsWith(0, One)}, errMissed, "did not receive"},
		"a takeover that is ignored":            {suite{flaw{}.in("shared-tree"), standbys}, errMissed, "did not receive"},
		"routes that are never deleted":         {suite{flaw{keepsRoutes: true}.in("flood"), flooding}, errState, "from ["},
		"a wrong guess that is never undone":    {suite{flaw{keepsAbsent: true}.in("flood"), guessing}, errState, "from ["},
		"a timer that never stops":              {suite{flaw{start: ticking(time.Second)}.in("flood"), flooding}, errState, "1 timer"},
		"a timer with no delay":                 {suite{flaw{start: ticking(0)}.in("flood"), flooding}, sim.ErrStorm, "storm"},
		"a bad route":                           {suite{flaw{start: func(r protocol.Router) { r.SetRoute(dataplane.Route{To: []dataplane.Port{"none"}}) }}.in("flood"), flooding}, errWarning, "not a port"},
		"an agent with too many nodes":          {suite{flaw{}.in("cbrp"), capacityOne}, errSpine, "serves"},
		"ad hoc branches that are never pruned": {suite{flaw{keepsRoutes: true}.in("maodv"), adHoc}, errRedundant, "has no member or source"},
		"nodes that relay nothing":              {suite{flaw{edit: func(r *dataplane.Route) { r.To = r.To[:min(len(r.To), 1)] }}.in("maodv"), adHoc}, errMissed, "did not receive"},
		"a first packet without a route":        {suite{flaw{lateJoin: 450 * ms}.in("flood"), cold}, errFirstPacket, "packet 0"},
		"beacons beyond the bound":              {suite{flaw{}.in("cbrp"), silent}, errSignalling, "the nodes sent"},
		"a panic":                               {suite{flaw{start: func(protocol.Router) { panic("oops") }}.in("flood"), flooding}, errPanic, "oops"},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := uint64(1); seed <= 100; seed++ {
				if err := c.newTrial(seed).run(t.Context(), nil); errors.Is(err, c.check) && strings.Contains(err.Error(), c.message) {
					t.Logf("seed %d: %v", seed, err)
					return
				}
			}
			t.Errorf("no seed finds %v", c.check)
		})
	}
}

// A failureRecorder records the failures of a test, instead of failing it.
type failureRecorder struct {
	*testing.T
	errors []string
}

func (r *failureRecorder) Error(args ...any) { r.errors = append(r.errors, fmt.Sprint(args...)) }

func (r *failureRecorder) Errorf(format string, args ...any) { r.Error(fmt.Sprintf(format, args...)) }

func TestAFailureSaysHowToReproduceIt(t *testing.T) {
	saved := t.TempDir()
	fail := func(seed string) []string {
		t.Setenv(seedVariable, seed)
		t.Setenv(seedsVariable, "3")
		t.Setenv(saveVariable, saved)
		r := &failureRecorder{T: t}
		Test(r, flaw{keepsRoutes: true}.in("flood"), optionsWith(0, Flooded))
		return r.errors
	}
	all := fail("")
	if len(all) != 3 || !strings.HasPrefix(all[2], "seed 3: ") || strings.Contains(all[2], "\n") {
		t.Fatalf("want a report and two lines, but got %q", all)
	}
	for _, want := range []string{"seed 1: ", "state remains", "\ntopology:\n", "earlier lines", "is out of", "ROAMTREE_SEED=1 go test -run '^" + t.Name() + "$'"} {
		if !strings.Contains(all[0], want) {
			t.Errorf("the report lacks %q:\n%s", want, all[0])
		}
	}
	if file, err := os.ReadFile(filepath.Join(saved, t.Name()+"-2.yaml")); !strings.HasPrefix(string(file), "seed: 2\n") {
		t.Errorf("want the scenario of seed 2, but got %q, %v", file, err)
	}
	if alone := fail("3"); len(alone) != 1 || !strings.HasPrefix(alone[0], all[2]) || !strings.Contains(alone[0], "to its neighbour: hello") {
		t.Errorf("want the same failure with its whole transcript, but got %q", alone)
	}
}

func TestTheDefaultSeedsCoverEveryFeature(t *testing.T) {
	s := suite{protocol.Definition{Name: "any"}, Options{CrossesUnicast: true, Variants: []string{"", "range: 2"}}}
	var all strings.Builder
	lasting := 0
	for seed := uint64(1); seed <= defaultSeeds; seed++ {
		g := s.generate(seed)
		if text := g.String(); !g.hasFaults && strings.Contains(text, "cut:") || !g.hasFaults && strings.Contains(text, "messages:") {
			t.Errorf("seed %d has faults:\n%s", seed, text)
		}
		all.WriteString(g.String())
		if slices.Contains(g.cut, true) || slices.Contains(g.crashed, true) {
			lasting++
		}
	}
	for _, want := range []string{"wired", "unicast_only", "cells:", "range: 2", "239.1.1.1", "ff05::1", "heal:", "restart:", "lost: 25%", "doubled: 10%", "gap: 40ms"} {
		if !strings.Contains(all.String(), want) {
			t.Errorf("no seed has %q", want)
		}
	}
	if lasting < 3 {
		t.Errorf("%d seeds end with a lasting fault, want at least 3", lasting)
	}
}

func TestALossUnderAGuaranteeNeedsACause(t *testing.T) {
	lossless := &trial{suite: suite{Options: Options{Delivery: Lossless}}}
	for causes, want := range map[measure.LossCauses]error{
		{Gone: 2, Unreachable: 1}: nil,
		{Gone: 2}:                 errUnexplained,
		{Gone: 2, Unexplained: 1}: errUnexplained,
	} {
		result := measure.Result{Receivers: []measure.Receiver{{Lost: 3, LostByCause: causes}}}
		if err := lossless.checkCauses(result); !errors.Is(err, want) {
			t.Errorf("3 losses with the causes %+v: got %v, want %v", causes, err, want)
		}
	}
}
