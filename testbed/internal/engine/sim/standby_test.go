package sim

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// In the example, two candidates crash at 2 s and 7 s. A member moves during each takeover.
func TestStandbysTakeOver(t *testing.T) {
	example, err := os.ReadFile("../../../../examples/standby.yaml")
	must(t, err)
	for _, d := range controlplane.Protocols() {
		if !slices.Contains(d.Settings, protocol.Directory) && !slices.Contains(d.Settings, protocol.Core) {
			continue
		}
		text := strings.NewReplacer(
			"shared-tree", d.Name,
			"streams:\n", "  - {name: mover, at: w, join: [239.1.1.1]}\nstreams:\n",
			"events:\n", "events:\n  - {at: 2.05s, move: mover, to: e2}\n  - {at: 7.05s, move: mover, to: e}\n",
		).Replace(string(example))
		for _, lossless := range []bool{false, true} {
			t.Run(fmt.Sprint(d.Name, "/lossless=", lossless), func(t *testing.T) {
				result, err := settle(t, build(t, fmt.Sprintf("%slossless: %t\n", text, lossless), nil)).Play(t.Context())
				must(t, err)
				if len(result.Receivers) != 4 {
					t.Fatalf("got %+v", result.Receivers)
				}
				for _, r := range result.Receivers {
					most := int64(2 * 50) // half a second for each crash
					if lossless || r.Host == "lobby" || r.Host == "near" {
						most = 0
					}
					if r.Expected != 1200 || r.Lost > most || r.Duplicates != 0 {
						t.Errorf("%s lost %d of %d packets and got %d twice, want at most %d lost", r.Host, r.Lost, r.Expected, r.Duplicates, most)
					}
				}
			})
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
