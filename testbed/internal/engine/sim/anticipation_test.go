package sim

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/examples"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// playAbilene plays the example of anticipation at 100 packets a second, after replacing pairs of its texts.
func playAbilene(t *testing.T, replacements ...string) (measure.Result, *Sim) {
	t.Helper()
	text, _ := examples.Text("anticipate")
	for pair := range slices.Chunk(append([]string{"rate: 500", "rate: 100"}, replacements...), 2) {
		if !strings.Contains(text, pair[0]) {
			t.Fatalf("the example has no %q", pair[0])
		}
		text = strings.ReplaceAll(text, pair[0], pair[1])
	}
	s := settle(t, build(t, text, nil))
	result, err := s.Play(t.Context())
	must(t, err)
	if len(result.Warnings) > 0 || len(result.Handoffs) < 100 || len(result.Receivers) < 5 {
		t.Fatalf("got %d handoffs, %d receivers and the warnings %q", len(result.Handoffs), len(result.Receivers), result.Warnings)
	}
	return result, s
}

func expectNothingAmiss(t *testing.T, result measure.Result) {
	t.Helper()
	for _, r := range result.Receivers {
		if r.Delivered == 0 || r.Lost+r.Duplicates+r.Reordered > 0 {
			t.Errorf("got %+v", r)
		}
	}
}

func slowestRestore(result measure.Result) (slowest time.Duration) {
	for _, h := range result.Handoffs {
		if h.Restore != nil {
			slowest = max(slowest, time.Duration(*h.Restore)*time.Microsecond)
		}
	}
	return slowest
}

// The shortest link takes 1.3 ms, so a host that is restored within 1 ms has waited for no other router.
func TestAnAnticipatedHandoffWaitsForNoOtherRouter(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"amtree", "remote-subscription", "wang-huang", "shared-tree", "rbmom", "mom", "bidirectional-tunnel", "debruijn", "pim-sm", "pmipv6"} {
		result, _ := playAbilene(t, "protocol: amtree", "protocol: "+protocol, "81s", "9s", "gap: 20ms, notice: 60ms", "gap: 70ms, notice: 150ms")
		expectNothingAmiss(t, result)
		if slowest := slowestRestore(result); slowest > time.Millisecond {
			t.Errorf("%s took %v", protocol, slowest)
		}
	}
	unprepared, _ := playAbilene(t, "anticipate: true", "anticipate: false", "81s", "9s")
	if slowest := slowestRestore(unprepared); slowest < 22*time.Millisecond { // from Los Angeles to Houston and back
		t.Errorf("without anticipation, the slowest handoff took only %v", slowest)
	}
}

func TestAThousandAnticipatedHandoffsCostLittleMoreThanRemoteSubscription(t *testing.T) {
	t.Parallel()
	for name, studio := range map[string]string{"fixed": "at: New-York}", "moving": "at: New-York, mobility: {model: cell-walk, dwell: 1500ms}}"} {
		result, _ := playAbilene(t, "at: New-York}", studio)
		plain, _ := playAbilene(t, "at: New-York}", studio, ": true", ": false", "protocol: amtree", "protocol: remote-subscription")
		expectNothingAmiss(t, result)
		if len(result.Handoffs) < 1000 || name == "fixed" && slowestRestore(result) > time.Millisecond {
			t.Errorf("a %s source: the slowest of %d handoffs took %v", name, len(result.Handoffs), slowestRestore(result))
		}
		for _, r := range result.Receivers {
			if *r.Stretch > 1.05 {
				t.Errorf("a %s source: %s has a stretch of %g", name, r.Host, *r.Stretch)
			}
		}
		if ratio := float64(result.Totals.LinkTransmissions) / float64(plain.Totals.LinkTransmissions); ratio > 1.15 {
			t.Errorf("a %s source: the links carry %g times as much", name, ratio)
		}
	}
}

// In a crowd, a host often asks for a packet that was sent to the cell just before it arrived, and first windows
// follow each other closely.
func TestACrowdIsRestoredAsFastAsOneHost(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ count, size string }{{"count: 200", "size: 200"}, {"count: 30", "size: 1200"}} {
		result, _ := playAbilene(t, "count: 5", c.count, "size: 200", c.size, "81s", "2s", "rate: 100", "rate: 200", "gap: 20ms", "gap: 30ms")
		expectNothingAmiss(t, result)
		if slowest := slowestRestore(result); slowest > time.Millisecond {
			t.Errorf("%+v: a handoff took %v", c, slowest)
		}
	}
}

// A host that shared the path with all that had come in the last second would wait most of a second between two NACKs.
func TestHostsThatHaveCaughtUpTakeNoShareOfRepair(t *testing.T) {
	t.Parallel()
	result, _ := playAbilene(t, "count: 5", "count: 300", "size: 200", "size: 1200", "81s", "4s", "rate: 100", "rate: 50", "400ms", "700ms", "gap: 20ms", "gap: 30ms")
	expectNothingAmiss(t, result)
	for _, h := range result.Handoffs {
		if h.Interruption != nil && *h.Interruption > 300_000 {
			t.Errorf("%s was interrupted for %d µs at %g s", h.Host, *h.Interruption, h.At)
		}
	}
}

func TestWrongGuessesLoseNothing(t *testing.T) {
	t.Parallel()
	result, _ := playAbilene(t, "notice: 60ms", "notice: 60ms, wrong_guesses: 33%")
	expectNothingAmiss(t, result)
	if wrong := result.Totals.PreparedInVain; wrong < 280 || wrong > 380 { // 330, with a standard deviation of 15
		t.Errorf("%d of %d guesses were wrong", wrong, result.Totals.Prepared)
	}
}

func TestAnOverlapInterruptsOnlyByTheDifferenceInPathDelay(t *testing.T) {
	t.Parallel()
	for _, radio := range []string{"overlap: 30ms, notice: 60ms", "overlap: 60ms"} {
		result, s := playAbilene(t, "gap: 20ms, notice: 60ms", radio, "rate: 100", "rate: 1000", "81s", "9s")
		expectNothingAmiss(t, result)
		fromStudio := func(router string) time.Duration {
			index := func(name string) topology.Router { return topology.Router(slices.Index(s.Graph.Routers, name)) }
			return s.Paths[index("New-York")][index(router)].Delay
		}
		for _, h := range result.Handoffs {
			if h.Interruption == nil { // the stream ended during it
				continue
			}
			allowed := 2*time.Millisecond + max(fromStudio(h.To)-fromStudio(h.From), 0)
			if took := time.Duration(*h.Interruption) * time.Microsecond; took > allowed {
				t.Errorf("%s: the move from %s to %s at %g s interrupted for %v, and may for %v", radio, h.From, h.To, h.At, took, allowed)
			}
		}
	}
}
