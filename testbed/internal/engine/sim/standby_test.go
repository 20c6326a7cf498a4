package sim

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// In the example, two candidates crash at 2 s and 7 s. A member moves during each takeover.
func TestStandbysTakeOver(t *testing.T) {
	example, err := os.ReadFile("../../../../examples/standby.yaml")
	must(t, err)
	for _, d := range controlplane.Protocols() {
		if !slices.Contains(d.Settings, protocol.Directory) && !slices.Contains(d.Settings, protocol.Core) {
			continue
		}
		name := d.Name
		if slices.ContainsFunc(d.Options, func(o protocol.AnyOption) bool { return catalog.Key(o) == "query_response" }) {
			name += ", query_response: 0s" // A host that has moved would otherwise wait up to 5 s for that alone.
		}
		text := strings.NewReplacer(
			"shared-tree", name,
			"streams:\n", "  - {name: mover, at: w, join: [239.1.1.1]}\nstreams:\n",
			"events:\n", "events:\n  - {at: 2.05s, move: mover, to: e2}\n  - {at: 7.05s, move: mover, to: e}\n",
		).Replace(string(example))
		t.Run(d.Name, func(t *testing.T) { expectTakeovers(t, text, 2*50) }) // half a second for each crash
		t.Run(d.Name+"/lossless", func(t *testing.T) { expectTakeovers(t, text+"lossless: true\n", 0) })
	}
}

// expectTakeovers limits the packets that the members in the east lose. Those in the west may lose none.
func expectTakeovers(t *testing.T, text string, lostInTheEast int64) {
	result, err := settle(t, build(t, text, nil)).Play(t.Context())
	must(t, err)
	if len(result.Receivers) != 4 {
		t.Fatalf("got %+v", result.Receivers)
	}
	for _, r := range result.Receivers {
		most := map[string]int64{"far": lostInTheEast, "mover": lostInTheEast}[r.Host]
		if r.Expected != 1200 || r.Lost > most || r.Duplicates != 0 {
			t.Errorf("%s lost %d of %d packets and got %d twice, want at most %d lost", r.Host, r.Lost, r.Expected, r.Duplicates, most)
		}
	}
}

// overload floods the FIFO link from the first choice to its standby, from 1 s to 7 s. The link carries 100 of the flood's
// packets a second. It returns the run's receivers by name, and how often a router changed its choice.
func overload(t *testing.T, name string, rate, queue int) (receivers map[string]measure.Receiver, takeovers int) {
	var transcript strings.Builder
	result, err := settle(t, build(t, fmt.Sprintf(`
duration: 12s
protocol: {name: %s, directory: [a, b]}
topology: {delay: 2ms, links: [{ends: [a, b], rate: 1Mbit, queue: %d}, [a, w], [a, w2], [b, e], [b, e2]]}
hosts:
  - {name: flood, at: w, kind: wired}
  - {name: sink, at: e, join: [239.1.1.1]}
  - {name: westCamera, at: w}
  - {name: west, at: w2, kind: wired, join: [239.1.1.2]}
  - {name: eastCamera, at: e}
  - {name: east, at: e2, kind: wired, join: [239.1.1.3]}
streams:
  - {from: flood, group: 239.1.1.1, rate: %d, size: 1200, start: 1s, stop: 7s}
  - {from: westCamera, group: 239.1.1.2, rate: 20}
  - {from: eastCamera, group: 239.1.1.3, rate: 20}
`, name, queue, rate), &transcript)).Play(t.Context())
	must(t, err)
	receivers = map[string]measure.Receiver{}
	for _, r := range result.Receivers {
		receivers[r.Host] = r
	}
	if r := receivers["sink"]; r.Lost < r.Expected/3 {
		t.Fatalf("there was no overload: %+v", r)
	}
	return receivers, strings.Count(transcript.String(), "the core is") + strings.Count(transcript.String(), "the directory is")
}

func TestAThreefoldOverloadCausesNoTakeover(t *testing.T) {
	for _, queue := range []int{20, 500} {
		if _, takeovers := overload(t, "shared-tree", 300, queue); takeovers != 0 {
			t.Errorf("with a queue of %d, got %d takeovers", queue, takeovers)
		}
	}
}

// A sudden tenfold overload looks like a cut. On a shared tree, east's stream crosses the link to reach the first core.
func TestAFalseTakeoverHarmsNoOtherStream(t *testing.T) {
	for p, unharmed := range map[string][]string{"shared-tree": {"west"}, "amtree": {"west", "east"}, "pim-sm": {"west", "east"}} {
		receivers, takeovers := overload(t, p, 1000, 300)
		if takeovers == 0 {
			t.Errorf("%s: there was no takeover", p)
		}
		for name, r := range receivers {
			if r.Duplicates != 0 || r.Lost != 0 && slices.Contains(unharmed, name) {
				t.Errorf("%s: got %+v", p, r)
			}
		}
	}
}
