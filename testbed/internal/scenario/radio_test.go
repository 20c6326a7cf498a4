package scenario

import (
	"testing"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

func TestACellInheritsFromItsRouterAndFromTheRadio(t *testing.T) {
	s := mustParse(t, network+`
cells: [{router: hub}, {name: lobby, router: hub}, {name: roof, router: hub}]
radio:
  rate: 6Mbit
  loss: {mean: 2%, burst: 8}
  half_duplex: true
  reverse: {rate: 1Mbit, delay: 3ms}
  cells:
    roof: {loss: 10%, half_duplex: false, reverse: {queue: 5}}
    hub: {delay: 1ms, loss: {burst: 4}}
events:
  - {at: 2s, cell: lobby, reverse: {loss: {mean: 5%}}}
  - {at: 1s, cell: hub, rate: 2Mbit}
`)
	type quality = topology.Quality
	const ms = time.Millisecond
	for _, c := range []struct {
		cell string
		at   time.Duration
		want CellQuality
	}{
		{"west", time.Hour, CellQuality{SetUp, quality{Rate: 6e6, Loss: 0.02, Burst: 8}, quality{Rate: 1e6, Loss: 0.02, Burst: 8, Delay: 3 * ms}, true}},
		{"lobby", -time.Second, CellQuality{SetUp, quality{Rate: 6e6, Loss: 0.02, Burst: 4, Delay: ms}, quality{Rate: 1e6, Loss: 0.02, Burst: 4, Delay: ms}, true}},
		{"roof", 999 * ms, CellQuality{SetUp, quality{Rate: 6e6, Loss: 0.1, Delay: ms}, quality{Rate: 1e6, Loss: 0.1, Delay: ms, Queue: 5}, false}},
		{"roof", time.Second, CellQuality{time.Second, quality{Rate: 2e6, Loss: 0.1, Delay: ms}, quality{Rate: 2e6, Loss: 0.1, Delay: ms, Queue: 5}, false}},
		{"lobby", time.Hour, CellQuality{2 * time.Second, quality{Rate: 2e6, Loss: 0.02, Burst: 4, Delay: ms}, quality{Rate: 2e6, Loss: 0.05, Burst: 4, Delay: ms}, true}},
	} {
		id, _ := s.FindCell(c.cell)
		expectEqual(t, s.CellQualityAt(id, c.at), c.want)
	}
	expectEqual(t, len(s.Events), 3+1)
	expectEqual(t, s.Radio.Slowest().Delay, 3*ms)
}

func TestRefusedRadios(t *testing.T) {
	expectRefusals(t, network, map[string]string{
		"radio: {gap: [200ms, 20ms]}":                   "gap needs one value, or a minimum and then a maximum",
		"radio: {gap: 5ms, overlap: 5ms}":               "either a gap or an overlap",
		"radio: {loss: {mean: 60%, burst: 1}}":          "bursts of 1 packets can lose at most 50%",
		"radio: {loss: {mean: 100%, burst: 99}}":        "at most 99%",
		"radio: {loss: {mean: 1%, burst: 0.5}}":         "burst is 0.5, but must be from 1",
		"radio: {loss: {burst: 3}}":                     `"mean"`,
		"radio: {half_duplex: true}":                    "packets take none without a rate",
		"radio: {forwarding_jitter: 4}":                 "collide only in an ad hoc network",
		"radio: {reverse: {jitter: 1ms}}":               "a jitter of 1ms is more than the delay of 0s",
		"radio: {cells: {hob: {loss: 1%}}}":             `unknown router "hob" (did you mean "hub"?)`,
		"radio: {cells: {hub: {gap: 1s}}}":              `unknown key "gap"`,
		"radio: {cells: [hub]}":                         "cells needs names of cells or routers",
		"events: [{at: 1s, cell: hub}]":                 "a change of a cell needs at least one of delay",
		"events: [{at: 1s, cell: hub, jitter: 1ms}]":    "a jitter of 1ms is more than the delay of 0s",
		"events: [{at: 1s, cut: [west, hub], gap: 1s}]": `unknown key "gap"`,
	})
	expectRefusals(t, "topology: {adhoc: {width: 9m, height: 9m}}\nhosts: [{name: h}]\n", map[string]string{
		"radio: {range: 9m, forwarding_jitter: 4}":                       `with "half_duplex: true"`,
		"radio: {range: 9m, half_duplex: false, forwarding_jitter: 101}": "at most 100 airtimes",
		"radio: {range: 9m, notice: 1s}":                                 "no overlap or notice",
		"radio: {range: 9m, reverse: {loss: 1%}}":                        "are all alike",
		"radio: {range: 9m, cells: {h: {loss: 1%}}}":                     "are all alike",
		"radio: {range: 9m, half_duplex: true}":                          "without a rate",
		"events: [{at: 1s, cell: h, loss: 1%}]\nradio: {range: 9m}":      "an ad hoc network has no cells",
	})
}
