package history

import (
	"maps"
	"testing"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/testbed/internal/engine/sim"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
)

// playAndAttribute runs a scenario, and counts its lost packets by their cause and place.
func playAndAttribute(t *testing.T, text string) (measure.Result, map[Verdict]int64) {
	t.Helper()
	known := catalog.Catalog(controlplane.Protocols())
	s, err := scenario.Parse("test.yaml", text, scenario.Options{Protocols: known, Simulated: true})
	if err != nil {
		t.Fatal(err)
	}
	c := sim.Config{Plan: addressing.New(s), Log: measure.NewLog(s)}
	c.Definition, _ = known.Find(s.Protocol.Name)
	result, err := sim.New(c).Run(t.Context())
	if err != nil || len(result.Warnings) > 0 {
		t.Fatal(err, result.Warnings)
	}
	lost := map[Verdict]int64{}
	for _, r := range Build(c.Plan, c.Log, result).Receivers {
		for _, loss := range r.Losses {
			lost[loss.Verdict] += loss.Packets
		}
	}
	return result, lost
}

// Packet n leaves at 10n ms, is at a 40 ms later, and at b after another 2 ms.
func TestACellsQualityAppliesByDirectionAndFromItsEvent(t *testing.T) {
	result, lost := playAndAttribute(t, `
duration: 2s
topology: {delay: 2ms, links: [[a, b]]}
radio: {delay: 1ms, reverse: {delay: 40ms}, cells: {b: {delay: 300ms}}}
hosts: [{name: camera, at: a}, {name: near, at: a, join: [239.1.1.1]}, {name: far, at: b, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 100, start: 0s}]
events:
  - {at: 500ms, cell: b, loss: 100%}
  - {at: 700ms, cell: b, loss: 0%}
  - {at: 1s, cell: a, reverse: {loss: 100%}}
  - {at: 1100ms, cell: a, loss: 0%}
`)
	want := map[Verdict]int64{{Cause: "radio_loss", Place: "radio of far"}: 20, {Cause: "radio_loss", Place: "uplink of a"}: 2 * 10}
	if !maps.Equal(lost, want) {
		t.Errorf("got %v, want %v", lost, want)
	}
	for i, want := range []int64{41, 342} {
		if r := result.Receivers[i]; (r.Latency.P50+500)/1000 != want {
			t.Errorf("%s has a latency of %d µs, want %d ms", r.Host, r.Latency.P50, want)
		}
	}
}

// The join and the first packet cross the link of 20 ms, so the new cell is fed after about 40 ms.
func TestAnOverlapHidesAJoinThatIsShorter(t *testing.T) {
	for overlap, want := range map[string]int64{"100ms": 0, "10ms": 10} {
		result, lost := playAndAttribute(t, `
duration: 1s
protocol: shared-tree
topology: {delay: 20ms, links: [[a, b], [b, c]]}
radio: {overlap: `+overlap+`}
hosts: [{name: camera, at: b}, {name: phone, at: a, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 333.3333, start: 0s}]
events: [{at: 500ms, move: phone, to: c}]
`)
		h := result.Handoffs[0]
		if *h.Restore < 40_000 || *h.Restore > 44_000 || h.Lost != want || (*h.Interruption+500)/1000 != 3*(want+1) {
			t.Errorf("overlap %s: restored in %d µs, with %d lost and an interruption of %d µs", overlap, *h.Restore, h.Lost, *h.Interruption)
		}
		if lost[Verdict{Cause: NoRoute, Place: "b"}] != want {
			t.Errorf("overlap %s: got %v, want %d without a route at b", overlap, lost, want)
		}
	}
}

const diamond = `
duration: 1s
protocol: flood
topology: {adhoc: {width: 26m, height: 14m}}
radio: {range: 11m, rate: 1Mbit, half_duplex: true, forwarding_jitter: 0}
hosts:
  - {name: source, position: [0, 7]}
  - {name: north, position: [8, 14]}
  - {name: south, position: [8, 0]}
  - {name: between, position: [16, 7]}
  - {name: beyond, position: [26, 7], join: [239.1.1.1]}
streams: [{from: source, group: 239.1.1.1, rate: 20}]
`

// No live packet passes the node between two hidden relays. A repair does, because only one of them sends it.
func TestLossIsAttributedToTheCollisionUpstream(t *testing.T) {
	for guarantee, want := range map[string]map[Verdict]int64{"": {{"radio_collision", "receiver of between"}: 20}, "lossless: true": {}} {
		if _, lost := playAndAttribute(t, diamond+guarantee); !maps.Equal(lost, want) {
			t.Errorf("%q: got %v, want %v", guarantee, lost, want)
		}
	}
}

// Without forwarding jitter, each of these runs loses packets, because its repairs collide every time.
func TestRepairGetsPastHiddenRelaysAtLightLoad(t *testing.T) {
	for _, run := range []string{"protocol: mma\nseed: 4", "protocol: maodv\nseed: 3", "protocol: flood\nseed: 2"} {
		_, lost := playAndAttribute(t, run+`
duration: 4s
lossless: true
topology: {adhoc: {width: 50m, height: 50m, connected: true}}
radio: {range: 10m, rate: 2Mbit, half_duplex: true}
hosts: [{name: member, count: 23, join: [239.1.1.1]}, {name: other, count: 27}]
streams: [{from: member1, group: 239.1.1.1, rate: 10, size: 512}]
`)
		if len(lost) > 0 {
			t.Errorf("%q: lost %v", run, lost)
		}
	}
}

// On such a radio, a member may never hear the announcement of the stream's last packet, and so give nothing up.
func TestEveryLossOnASaturatedRadioHasACause(t *testing.T) {
	result, _ := playAndAttribute(t, `
duration: 4s
seed: 2
protocol: maodv
lossless: true
topology: {adhoc: {width: 50m, height: 50m, connected: true}}
radio: {range: 10m, rate: 2Mbit, half_duplex: true}
hosts:
  - {name: member, count: 23, join: [239.1.1.1], mobility: &walk {model: random-direction, interval: 1m, speed: 0.5m/s}}
  - {name: other, count: 27, mobility: *walk}
streams: [{from: member1, group: 239.1.1.1, rate: 160, size: 512}]
`)
	var lost, unexplained int64
	for _, r := range result.Receivers {
		lost, unexplained = lost+r.Lost, unexplained+r.LostByCause.Unexplained
	}
	if lost == 0 || unexplained > 0 {
		t.Errorf("%d of %d lost packets are unexplained", unexplained, lost)
	}
}
