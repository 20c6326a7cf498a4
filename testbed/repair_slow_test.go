package testbed_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/testbed"
)

// A slowLink is filled to 70% by some streams. Their members cross it 50 ms apart, to a bystander's router.
type slowLink struct {
	protocol         string
	kilobits, size   int
	delay, gap       time.Duration
	streams, members int
}

func (l slowLink) scenario() string {
	rate := 0.7 * 1000 * float64(l.kilobits) / float64(8*(l.size+58)*l.streams)
	var groups []string
	var streams, members, moves string
	for i := range l.streams {
		groups = append(groups, fmt.Sprintf("239.1.1.%d", i+1))
		streams += fmt.Sprintf("\n  - {from: camera, group: %s, rate: %.2f, size: %d}", groups[i], rate, l.size)
	}
	for i := range l.members {
		members += fmt.Sprintf("\n  - {name: m%d, at: b, join: [%s]}", i, strings.Join(groups, ", "))
		moves += fmt.Sprintf("\n  - {at: %dms, move: m%d, to: c}", 2000+50*i, i)
	}
	return fmt.Sprintf(`
duration: 10s
protocol: %s
topology: {delay: %v, links: [[a, b], {ends: [b, c], rate: %dkbit}]}
radio: {gap: %v}
hosts:
  - {name: bystander, at: c, join: [239.2.2.2]}
  - {name: camera, at: a}
  - {name: sensor, at: a, kind: wired}%s
streams:
  - {from: sensor, group: 239.2.2.2, rate: 10, size: 20}%s
events:%s
`, l.protocol, l.delay, l.kilobits, l.gap, members, streams, moves)
}

// checkRepairYields compares a run with repair to one without. The first receiver is a bystander.
func checkRepairYields(t *testing.T, with, without testbed.Result) {
	t.Helper()
	_, lost := deliveries(with)
	_, missed := deliveries(without)
	if replayed := int64(with.Totals.Replayed); lost > 0 || missed == 0 || 10*replayed > 13*missed {
		t.Errorf("of %d missed packets, %d were replayed and %d lost", missed, replayed, lost)
	}
	if rise := with.Receivers[0].Latency.P99 - without.Receivers[0].Latency.P99; rise > 50_000 {
		t.Errorf("the bystander's p99 latency rose by %v µs", rise)
	}
}

func TestRepairYieldsOnSlowLinks(t *testing.T) {
	const ms = time.Millisecond
	for name, l := range map[string]slowLink{
		"a pair takes 74 ms":           {"shared-tree", 256, 1000, 60 * ms, 1000 * ms, 1, 1},
		"a tunnel beside a new branch": {"amtree", 512, 500, 100 * ms, 100 * ms, 1, 1},
		"a promotion":                  {"wang-huang", 1000, 500, 60 * ms, 2000 * ms, 1, 1},
		"eight streams":                {"amtree", 512, 500, 2 * ms, 500 * ms, 8, 1},
		"ten members":                  {"rbmom", 1000, 1000, 30 * ms, 2000 * ms, 1, 10},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			with, without := simulateText(t, l.scenario(), true), simulateText(t, l.scenario(), false)
			checkRepairYields(t, with, without)
		})
	}
}

// These streams would fit a slow path, on which first windows wait for up to a second. Here a packet should wait for
// little more than the gap, once a first host has measured each path.
func TestFirstWindowsDoNotWaitOnAFastNetwork(t *testing.T) {
	for name, load := range map[string]struct{ hosts, streams int }{"hosts": {200, 1}, "streams": {20, 8}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var groups, streams []string
			for i := range load.streams {
				groups = append(groups, fmt.Sprintf("239.1.1.%d", i+1))
				streams = append(streams, fmt.Sprintf("{from: s, group: %s, rate: 10, size: 1000}", groups[i]))
			}
			result := simulateText(t, fmt.Sprintf(`
duration: 8s
topology: {delay: 2ms, generate: {kind: ring, nodes: 6}}
radio: {gap: 100ms}
hosts: [{name: s, at: r0}, {name: m, count: %d, join: [%s], mobility: {model: cell-walk, dwell: 2s}}]
streams: [%s]
`, load.hosts, strings.Join(groups, ", "), strings.Join(streams, ", ")), true)
			slow := 0
			for _, r := range result.Receivers {
				if r.Latency.Max > 150_000 {
					slow++
				}
			}
			if _, lost := deliveries(result); lost > 0 || result.Totals.Replayed == 0 || 20*slow > len(result.Receivers) {
				t.Errorf("lost %d, and %d of %d receivers waited for over 150 ms", lost, slow, len(result.Receivers))
			}
		})
	}
}
