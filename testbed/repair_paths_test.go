package testbed_test

import (
	"fmt"
	"testing"
)

// The host's gap begins in its access router's cache, which it empties at the cell's speed, and goes on upstream.
func TestRepairSlowsDownWhereTheCellsCacheEnds(t *testing.T) {
	const back = "[{at: 2s, move: m, to: c}, {at: 3300ms, move: m, to: b}]"
	for name, c := range map[string]struct{ protocol, radioDelay, start, events string }{
		"a return":                 {"amtree", "0", "b", back},
		"a return by a long radio": {"remote-subscription", "5ms", "b", back},
		"a late query":             {"pmipv6", "0", "c", "[{at: 2s, move: m, to: hub}]"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			scenario := fmt.Sprintf(`
duration: 8s
protocol: %s
topology: {delay: 10ms, rate: 2Mbit, links: [[a, hub], [hub, b], [hub, c]]}
radio: {gap: 1s, delay: %s}
hosts:
  - {name: bystander, at: b, join: [239.2.2.2]}
  - {name: camera, at: a, kind: wired}
  - {name: m, at: %s, join: [239.1.1.1]}
streams:
  - {from: camera, group: 239.2.2.2, rate: 20, size: 20}
  - {from: camera, group: 239.1.1.1, rate: 300, size: 500}
events: %s
`, c.protocol, c.radioDelay, c.start, c.events)
			with, without := simulateText(t, scenario, true), simulateText(t, scenario, false)
			checkRepairYields(t, with, without)
		})
	}
}

// The stream passes the host's new router on its way to the home agent, so the repairs get ahead of the live packets.
func TestRepairEndsOnceItIsAheadOfADetour(t *testing.T) {
	const scenario = `
duration: 10s
protocol: {name: bidirectional-tunnel, core: a, directory: a}
topology: {delay: 60ms, links: [[a, b], [b, c], [c, home]]}
radio: {gap: 2s}
hosts:
  - {name: bystander, at: b, join: [239.2.2.2]}
  - {name: camera, at: a, kind: wired}
  - {name: m, at: home, join: [239.1.1.1]}
streams:
  - {from: camera, group: 239.2.2.2, rate: 20, size: 20}
  - {from: camera, group: 239.1.1.1, rate: 100}
events: [{at: 2s, move: m, to: b}]
`
	checkRepairYields(t, simulateText(t, scenario, true), simulateText(t, scenario, false))
}
