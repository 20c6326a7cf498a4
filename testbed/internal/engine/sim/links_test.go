package sim

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// triangle streams a packet in the middle of each 10 ms from a to b, which have a direct link and a detour through c.
func triangle(topology, rest string) string {
	return `
duration: 6s
topology: {links: [{ends: [a, b], delay: 3ms}, [a, c], [c, b]], ` + topology + `}
hosts: [{name: camera, at: a}, {name: phone, at: b, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 100, start: 5ms}]
` + rest
}

func TestRoutesByDelay(t *testing.T) {
	for text, hops := range map[string]float64{
		triangle("delay: 1ms", ""):                  1,
		triangle("delay: 1ms, metric: delay", ""):   2,
		triangle("delay: 1.5ms, metric: delay", ""): 1, // a tie
	} {
		result, _ := run(t, text)
		if r := result.Receivers[0]; r.Lost != 0 || *r.MeanHops != hops || *r.Stretch != 1 {
			t.Errorf("%d lost, %g hops, a stretch of %g; want %g hops in %s", r.Lost, *r.MeanHops, *r.Stretch, hops, text)
		}
	}
}

// A tree follows the routes towards the source, so here it has one link, and the route to the member has two.
func TestATreeMayHaveFewerHopsThanTheRoute(t *testing.T) {
	result, _ := run(t, strings.Replace(triangle("delay: 1ms, metric: delay", ""), "delay: 3ms", "delay: 3ms, reverse: {delay: 1ms}", 1))
	if r := result.Receivers[0]; *r.MeanHops != 1 || *r.Stretch != 1 {
		t.Errorf("%g hops, and a stretch of %g", *r.MeanHops, *r.Stretch)
	}
}

func TestSilentCuts(t *testing.T) {
	const cut = "{at: 1s, cut: [a, b], detect: 1s}"
	for events, lost := range map[string]int64{
		"{at: 1s, cut: [a, b]}":             0,
		"{at: 1s, cut: [a, b], detect: 0s}": 0,
		cut:                                 100,
		cut + ", {at: 1.3s, heal: [a, b]}":  30,
		cut + ", {at: 1.3s, heal: [a, b]}, {at: 1.5s, cut: [b, a], detect: 1s}": 30 + 100, // the first detection never comes
		cut + ", {at: 1.5s, cut: [c, b], detect: 1s}, {at: 3s, heal: [c, b]}":   200,
		cut + ", {at: 1.2s, crash: c}, {at: 1.4s, restart: c}":                  100,
		"{at: 5s, cut: [a, b], detect: 1h}":                                     100,
	} {
		result, _ := run(t, triangle("delay: 1ms", "events: ["+events+"]"))
		if got := result.Receivers[0].Lost; got != lost || lost > 0 && dropped(result, "link_down") < uint64(min(lost, 100)) {
			t.Errorf("%s: %d lost, want %d; drops %v", events, got, lost, result.Drops)
		}
	}
}

func TestASilentCutUnderAGuarantee(t *testing.T) {
	for events, want := range map[string]measure.LossCauses{
		"{at: 1s, cut: [a, b], detect: 1s}":   {},
		"{at: 5.5s, cut: [a, b], detect: 2s}": {}, // the run waits for the detection and the repair
		"{at: 5s, cut: [a, b], detect: 1h}":   {Unreachable: 100},
	} {
		r := outcome(t, triangle("delay: 1ms", "lossless: true\nevents: ["+events+"]")).Receivers[0]
		if r.LostByCause != want || r.Lost != want.Unreachable {
			t.Errorf("%s: %d lost, for %+v", events, r.Lost, r.LostByCause)
		}
	}
}

func TestALinkEventChangesOnlyWhatItNames(t *testing.T) {
	for _, test := range []struct {
		metric, events string
		lost           int64
		latency        float64 // the median, in ms
	}{
		{"hops", "{at: 1s, link: [a, b], delay: 20ms}", 0, 20},
		{"delay", "{at: 1s, link: [a, b], delay: 20ms}", 0, 4},
		{"hops", "{at: 1s, link: [a, b], loss: 100%}, {at: 1.5s, link: [a, b], loss: 0}", 50, 3},
		{"hops", "{at: 1s, link: [a, b], delay: 9ms}, {at: 2s, link: [a, b], reverse: {delay: 50ms}}", 0, 9},
		{"hops", "{at: 1s, link: [b, a], delay: 9ms, reverse: {delay: 50ms}}", 0, 50},
		{"hops", "{at: 1s, link: [a, b], delay: 2s}", 0, 2000}, // the run waits for the last packets
	} {
		result, _ := run(t, triangle("delay: 2ms, metric: "+test.metric, fmt.Sprintf("events: [%s]", test.events)))
		r := result.Receivers[0]
		if latency := float64(r.Latency.P50) / 1000; r.Lost != test.lost || math.Abs(latency-test.latency) > 0.01*test.latency {
			t.Errorf("%+v: %d lost, latency %g ms", test, r.Lost, latency)
		}
	}
}
