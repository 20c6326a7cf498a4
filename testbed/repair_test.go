package testbed_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/testbed"
)

func simulateText(t *testing.T, scenario string, lossless bool) testbed.Result {
	t.Helper()
	file := filepath.Join(t.TempDir(), "scenario.yaml")
	if err := os.WriteFile(file, []byte(scenario), 0o600); err != nil {
		t.Fatal(err)
	}
	result, err := testbed.Run(t.Context(), file, testbed.Options{Engine: "sim", Lossless: lossless})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func deliveries(r testbed.Result) (delivered, lost int64) {
	for _, receiver := range r.Receivers {
		delivered += receiver.Delivered
		lost += receiver.Lost
	}
	return delivered, lost
}

// A bottleneck is a handoff with a gap of 2 s. The stream shares 2 Mbit/s with a bystander's trickle.
type bottleneck struct {
	protocol, link, radio, delay, move string
	load                               float64
	members                            int
}

func (b bottleneck) scenario() string {
	var moves []string
	var members string
	for i := range b.members {
		members += fmt.Sprintf("\n  - {name: m%d, at: b, join: [239.1.1.1]}", i)
		moves = append(moves, fmt.Sprintf("{at: 1s, move: m%d, to: c}", i))
	}
	if b.move == "source" {
		moves = []string{"{at: 1s, move: camera, to: d}"}
		members = strings.ReplaceAll(members, "at: b", "at: c")
	}
	const packetBits = 8 * (1000 + 58) // with all headers
	return fmt.Sprintf(`
duration: 10s
protocol: %s
topology: {delay: %s, links: [[a, b], {ends: [b, c], rate: %s}, [a, d]]}
radio: {gap: 2s, rate: %s}
hosts:
  - {name: bystander, at: c, join: [239.2.2.2]}
  - {name: camera, at: a}
  - {name: sensor, at: a, kind: wired}%s
streams: [{from: camera, group: 239.1.1.1, rate: %.1f, size: 1000}, {from: sensor, group: 239.2.2.2, rate: 20, size: 20}]
events: [%s]
`, b.protocol, b.delay, b.link, b.radio, members, b.load*2e6/packetBits, strings.Join(moves, ", "))
}

func TestRepairYieldsToLivePackets(t *testing.T) {
	for name, b := range map[string]bottleneck{
		"link":           {"amtree", "2Mbit", "0", "2ms", "members", 0.7, 1},
		"long link":      {"remote-subscription", "2Mbit", "0", "100ms", "members", 0.7, 1},
		"cell":           {"rbmom", "0", "2Mbit", "2ms", "members", 0.7, 1},
		"slow link":      {"amtree", "1Mbit", "0", "2ms", "members", 0.7 / 2, 1},
		"crowd":          {"amtree", "0", "2Mbit", "2ms", "members", 0.7, 8},
		"source":         {"amtree", "2Mbit", "0", "2ms", "source", 0.7, 1},
		"full link":      {"amtree", "2Mbit", "0", "2ms", "members", 1, 2},
		"overfull radio": {"amtree", "0", "2Mbit", "2ms", "members", 1.5, 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			with, without := simulateText(t, b.scenario(), true), simulateText(t, b.scenario(), false)
			delivered, lost := deliveries(with)
			plain, missed := deliveries(without)
			if missed == 0 || 100*delivered < 99*plain || int64(with.Totals.Abandoned) != lost {
				t.Errorf("delivered %d, and %d without repair; lost %d, and reported %d", delivered, plain, lost, with.Totals.Abandoned)
			}
			if b.load > 0.7 {
				return
			}
			// The bound is 1.3 times what was missed. Members that move together share most of one replay besides.
			if replayed := int64(with.Totals.Replayed); lost > 0 || 10*replayed > 13*missed || replayed > 2*missed/int64(b.members) {
				t.Errorf("of %d missed packets, %d were replayed and %d lost", missed, replayed, lost)
			}
			if r, before := with.Receivers[0], without.Receivers[0]; r.Host != "bystander" || r.Latency.P99-before.Latency.P99 > 50_000 {
				t.Errorf("the p99 latency of %s is %v µs, and %v µs without repair", r.Host, r.Latency.P99, before.Latency.P99)
			}
		})
	}
}

func TestSlowStreamsAreRepaired(t *testing.T) {
	for _, kind := range []string{"light", "wired"} {
		for _, stream := range []struct{ duration, rate string }{{"160s", "0.05"}, {"21m", "0.00167"}} {
			t.Run(kind+" "+stream.rate, func(t *testing.T) {
				t.Parallel()
				result := simulateText(t, fmt.Sprintf(`
duration: %s
topology: {delay: 2ms, loss: 5%%, generate: {kind: ring, nodes: 4}}
radio: {loss: 10%%}
hosts: [{name: sensor, at: r0, kind: %s}, {name: m, count: 6, join: [239.1.1.1]}]
streams: [{from: sensor, group: 239.1.1.1, rate: %s}]
`, stream.duration, kind, stream.rate), true)
				if delivered, lost := deliveries(result); delivered == 0 || lost > 0 || result.Totals.Replayed == 0 {
					t.Errorf("delivered %d and lost %d, with %+v", delivered, lost, result.Totals)
				}
			})
		}
	}
}

// Each host enters the cell 50 ms after the one before, so that they lack different packets.
func TestACrowdRepairsLikeOneHost(t *testing.T) {
	t.Parallel()
	scenario := bottleneck{"amtree", "0", "6Mbit", "2ms", "members", 3 * 0.7, 10}.scenario() // 70% of 6 Mbit/s
	for i := range 10 {
		scenario = strings.Replace(scenario, "at: 1s", fmt.Sprintf("at: %dms", 1000+50*i), 1)
	}
	with, without := simulateText(t, scenario, true), simulateText(t, scenario, false)
	rise := with.Receivers[0].Latency.P99 - without.Receivers[0].Latency.P99
	if _, lost := deliveries(with); lost > 0 || rise > 50_000 {
		t.Errorf("lost %d, and the bystander's p99 latency rose by %v µs", lost, rise)
	}
}

// Each repair of a wired source's packets takes longer than the 10 s for which a cache keeps them.
func TestALongRepairOutlastsTheCachesLifetime(t *testing.T) {
	for name, c := range map[string]struct {
		bottleneck
		seed string
	}{
		// The gap of 2 s needs at least 2 s * 0.85 / 0.15.
		"85% load": {bottleneck{"remote-subscription", "0", "2Mbit", "2ms", "members", 0.85, 1}, ""},
		// The previous router leaves the tree, and is back on it seconds later, when the new one has queried its cell.
		"a hole in the previous router's cache": {bottleneck{"pmipv6", "2Mbit", "0", "60ms", "members", 0.7, 1}, "\nseed: 71"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			longer := strings.NewReplacer("duration: 10s", "duration: 20s"+c.seed, "camera, at: a", "camera, at: a, kind: wired")
			result := simulateText(t, longer.Replace(c.scenario()), true)
			if _, lost := deliveries(result); lost > 0 || result.Receivers[1].Latency.Max < 10e6 {
				t.Errorf("lost %d, and the longest wait was %v µs", lost, result.Receivers[1].Latency.Max)
			}
		})
	}
}

// The first period of 3 s may still look hopeful, so a packet waits for two at most, on top of the link's queue.
func TestAnOverloadedPathIsGivenUp(t *testing.T) {
	t.Parallel()
	scenario := strings.Replace(bottleneck{"amtree", "2Mbit", "0", "2ms", "members", 1.5, 1}.scenario(), "10s", "20s", 1)
	with, without := simulateText(t, scenario, true), simulateText(t, scenario, false)
	if held := with.Receivers[1].Latency.Max - without.Receivers[1].Latency.Max; held > 6e6 || with.Totals.Abandoned == 0 {
		t.Errorf("delivery was held back for %v µs, and %d packets were reported lost", held, with.Totals.Abandoned)
	}
}

// The streams of each case start together, so their packets queue. A wired source's also slow down after the testbed's
// probes. Neither is a loss.
func TestNothingIsReplayedWhereNothingIsLost(t *testing.T) {
	for _, c := range []struct {
		protocol, kind, delay string
		streams               int
		rate                  float64
	}{
		{"amtree", "wired", "10ms", 24, 6.5},
		{"amtree", "wired", "10ms", 3, 5},
		{"amtree", "light", "100ms", 12, 15},
		{"flood", "wired", "100ms", 12, 15},
		{"debruijn", "wired", "10ms", 24, 6.5},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			var groups, streams []string
			for i := range c.streams {
				groups = append(groups, fmt.Sprint("239.1.1.", i+1))
				streams = append(streams, fmt.Sprintf("{from: s, group: %s, rate: %v, size: 1000}", groups[i], c.rate))
			}
			result := simulateText(t, fmt.Sprintf(`
protocol: %s
duration: 4s
topology: {delay: %s, rate: 2Mbit, generate: {kind: line, nodes: 3}}
hosts: [{name: s, at: r0, kind: %s}, {name: near, at: r1, join: [%s]}, {name: far, at: r2, join: [%[4]s]}]
streams: [%s]
`, c.protocol, c.delay, c.kind, strings.Join(groups, ", "), strings.Join(streams, ", ")), true)
			if delivered, lost := deliveries(result); delivered == 0 || lost > 0 || result.Totals.Replayed > 0 {
				t.Errorf("delivered %d and lost %d, with %+v", delivered, lost, result.Totals)
			}
		})
	}
}

// The packets take 400 ms by way of the core, so the announcement of the stream's end arrives before the last of them.
func TestAnAnnouncementThatOvertakesPacketsCausesNoReplay(t *testing.T) {
	result := simulateText(t, `
protocol: {name: shared-tree, core: far, directory: a}
duration: 2s
topology:
  routers: [a, b, far]
  links: [{ends: [a, b], delay: 1ms}, {ends: [a, far], delay: 200ms}, {ends: [b, far], delay: 200ms}]
hosts: [{name: s, at: a, kind: light}, {name: m, at: b, join: [239.1.1.1]}]
streams: [{from: s, group: 239.1.1.1, rate: 50}]
`, true)
	if delivered, lost := deliveries(result); delivered == 0 || lost > 0 || result.Totals.Replayed > 0 {
		t.Errorf("delivered %d and lost %d, with %+v", delivered, lost, result.Totals)
	}
}

// The member misses the stream's first packet and its last, each for longer than a cache keeps it.
func TestFloodRepairsASlowWiredSource(t *testing.T) {
	t.Parallel()
	result := simulateText(t, `
protocol: flood
duration: 70s
topology: {delay: 2ms, generate: {kind: ring, nodes: 4}}
radio: {gap: 25s}
hosts: [{name: sensor, at: r0, kind: wired}, {name: m, at: r1, join: [239.1.1.1]}]
streams: [{from: sensor, group: 239.1.1.1, rate: 0.1}]
events: [{at: 0s, move: m, to: r2}, {at: 55s, move: m, to: r3}]
`, true)
	if delivered, lost := deliveries(result); delivered != 7 || lost > 0 {
		t.Errorf("delivered %d and lost %d, with %+v", delivered, lost, result.Totals)
	}
}
