package testbed_test

import (
	"fmt"
	"strings"
	"testing"
)

// In each case the live packets need more of the path than they did while the repair was measuring it.
func TestRepairLeavesRoomForAStreamThatResumes(t *testing.T) {
	for name, scenario := range map[string]string{
		"the tree reaches the cell late": strings.Replace(
			bottleneck{"debruijn", "0", "4Mbit", "100ms", "members", 2 * 0.7, 1}.scenario(), "gap: 2s", "gap: 100ms", 1),
		"the source catches up meanwhile": strings.NewReplacer("gap: 2s", "gap: 1s", "events: [", "events: [{at: 3100ms, move: camera, to: d}, ").
			Replace(bottleneck{"rbmom", "1Mbit", "0", "5ms", "members", 0.7 / 2, 1}.scenario()),
		"the source's new tree loses its first packets": bottleneck{"remote-subscription", "2Mbit", "0", "25ms", "source", 0.7, 1}.scenario(),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := simulateText(t, scenario, true)
			_, lost := deliveries(r)
			if bystander := r.Receivers[0].Latency; lost > 0 || r.Totals.Replayed == 0 || bystander.P99-bystander.P50 > 50_000 {
				t.Errorf("replayed %d and lost %d, and the bystander's latency was %+v", r.Totals.Replayed, lost, bystander)
			}
		})
	}
}

// A tunnel beside the branch would fill the link to 140%, and delay the messages that end it.
func TestASourcesHandoffOnALongPathStartsNoTunnel(t *testing.T) {
	t.Parallel()
	for _, lossless := range []bool{false, true} {
		r := simulateText(t, bottleneck{"amtree", "2Mbit", "0", "100ms", "source", 0.7, 1}.scenario(), lossless)
		if len(r.Drops) > 0 {
			t.Errorf("with lossless %v, the routers dropped %v", lossless, r.Drops)
		}
	}
}

// The queue grows by half a second in each second, and a repair takes the place of a live packet for two members.
func TestRepairCostsAnOverloadedLinkNoDeliveries(t *testing.T) {
	t.Parallel()
	scenario := strings.NewReplacer("duration: 10s", "duration: 15s", "at: 1s", "at: 2s").
		Replace(bottleneck{"amtree", "2Mbit", "0", "2ms", "members", 1.5, 2}.scenario())
	delivered, _ := deliveries(simulateText(t, scenario, true))
	if plain, _ := deliveries(simulateText(t, scenario, false)); 100*delivered < 99*plain {
		t.Errorf("delivered %d, and %d without repair", delivered, plain)
	}
}

// A busy stream pushes the missed packets out of the cache of the source's router. A NACK that is repeated goes there
// directly, but the previous router still has them.
func TestAGoneDoesNotOverruleThePreviousRouter(t *testing.T) {
	t.Parallel()
	result := simulateText(t, `
duration: 4s
protocol: {name: remote-subscription, ring: 1MiB, directory: a}
topology: {delay: 5ms, links: [[a, b], [b, c]]}
radio: {gap: 2s, loss: 10%, rate: 400kbit}
hosts:
  - {name: m, at: b, join: [239.1.1.1]}
  - {name: camera, at: a, kind: wired}
  - {name: desk, at: a, kind: wired, join: [239.2.2.2]}
streams: [{from: camera, group: 239.1.1.1, rate: 100, size: 200}, {from: camera, group: 239.2.2.2, rate: 1000, size: 1200}]
events: [{at: 1s, move: m, to: c}]
`, true)
	if _, lost := deliveries(result); lost > 0 || result.Totals.Replayed < 200 {
		t.Errorf("lost %d, with %+v", lost, result.Totals)
	}
}

// The first answers for eight streams take 340 ms to cross the link, which is longer than any of them waits alone.
func TestAnswersThatQueueBehindOtherStreamsAreNotAskedForAgain(t *testing.T) {
	t.Parallel()
	var groups, streams []string
	for i := range 8 {
		groups = append(groups, fmt.Sprint("239.1.1.", i+1))
		streams = append(streams, "{from: s, group: "+groups[i]+", rate: 5, size: 500}")
	}
	scenario := fmt.Sprintf(`
duration: 6s
topology: {delay: 2ms, links: [[a, b], {ends: [b, c], rate: 256kbit}]}
radio: {gap: 500ms}
hosts: [{name: s, at: a, kind: wired}, {name: m, at: b, join: [%s]}]
streams: [%s]
events: [{at: 2s, move: m, to: c}]
`, strings.Join(groups, ", "), strings.Join(streams, ", "))
	_, missed := deliveries(simulateText(t, scenario, false))
	result := simulateText(t, scenario, true)
	if _, lost := deliveries(result); missed == 0 || lost > 0 || 10*int64(result.Totals.Replayed) > 13*missed {
		t.Errorf("of %d missed packets, %d were replayed and %d lost", missed, result.Totals.Replayed, lost)
	}
}

// The stream offers three times the link's rate, and has filled the queue before the first repair. That queue admits a
// third of what it is offered, so fewer repairs arrive only if they add much to the load.
func TestRepairDoesNotFloodAQueueThatWasFullFromTheStart(t *testing.T) {
	t.Parallel()
	const scenario = `
duration: 10s
protocol: remote-subscription
topology: {delay: 50ms, rate: 900kbit, queue: 50, generate: {kind: line, nodes: 2}}
hosts: [{name: s, at: r0, kind: wired}, {name: m, at: r1, join: [239.1.1.1]}]
streams: [{from: s, group: 239.1.1.1, rate: 2150, size: 100}]
`
	with := simulateText(t, scenario, true)
	delivered, _ := deliveries(with)
	plain, _ := deliveries(simulateText(t, scenario, false))
	if sent, arrived := with.Totals.ReplayTransmissions, with.Totals.Replayed; 100*delivered < 99*plain || sent > 3*arrived {
		t.Errorf("delivered %d, and %d without repair; %d of %d repairs arrived", delivered, plain, arrived, sent)
	}
}
