package sim

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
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

// The stream has five times the link's rate, and the link's queue holds ten seconds.
func TestOverloadCausesNoTakeover(t *testing.T) {
	var transcript strings.Builder
	result, err := settle(t, build(t, `
duration: 30s
protocol: {name: shared-tree, core: [a, b]}
topology: {links: [{ends: [a, b], delay: 5ms, rate: 1Mbit}, [b, x]]}
hosts: [{name: camera, at: a, kind: wired}, {name: phone, at: x, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 500, size: 1200}]
`, &transcript)).Play(t.Context())
	must(t, err)
	if r := result.Receivers[0]; r.Lost < r.Expected/2 || !strings.Contains(transcript.String(), "standby-poll") {
		t.Errorf("there was no overload, or no standby: %+v", r)
	}
	if strings.Contains(transcript.String(), "the core is") {
		t.Error("the standby took over")
	}
}
