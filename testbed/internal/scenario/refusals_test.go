package scenario

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/internal/cli/usage"
)

// expectRefusals appends each test's text to start, and expects an error with the given message on that line.
func expectRefusals(t *testing.T, start string, tests map[string]string) {
	t.Helper()
	for text, want := range tests {
		_, err := parse(start+text, plain)
		expectRefusal(t, err, want)
		expectRefusal(t, err, fmt.Sprintf("lab.yaml:%d:", 1+strings.Count(start, "\n")))
	}
}

const network = `duration: 10s
topology: {links: [[west, hub], [hub, east]]}
`

func TestRefusedSettings(t *testing.T) {
	expectRefusals(t, network, map[string]string{
		"host: []":                   `unknown key "host" (did you mean "hosts"?)`,
		"format: 2\nnovelty: 1":      "the file has format 2",
		"seed: -1":                   "seed needs a whole number",
		`name: "a\tb\x07"`:           "unprintable character U+0009",
		"protocol: amtre":            `unknown protocol "amtre" (did you mean "amtree"?)`,
		"protocol: {directory: hob}": `unknown router "hob" (did you mean "hub"?)`,
		"protocol: {range: 2}":       `amtree has no setting "range"`,
		"protocol: {name: debruijn, labels: [west, hub]}": `every router needs a label, and "east" has none`,
		"protocol: {name: debruijn, degree: 6}":           "a power of two",
		"protocol: {labels: [hub]}":                       `amtree has no setting "labels"`,
		"radio: {gap: 5}":                                 "gap needs a unit",
		"radio: {gap: 2min}":                              "gap is 2min, and the limit is 1m0s",
		"radio: {jitter: 1ms}":                            "a jitter of 1ms is more than the delay of 0s",
		"radio: {loss: 0.07}":                             `loss needs a % sign (did you mean "7%" or "0.07%"?)`,
		"radio: {loss: 5}":                                "loss needs a unit, as in 1%",
		"radio: {loss: 101%}":                             "the limit is 100%",
		"radio: {rate: 10Mbitt}":                          `(did you mean "Mbit"?)`,
		"radio: {rate: 10MB/s}":                           "reads as bytes a second",
		"radio: {rate: 1Mbit, queue: 0}":                  "queue needs a whole number from 1 to 100000",
		"radio: {rate: 10bit}":                            "must be from 1kbit to 1000Gbit",
		"radio: {range: 75ms}":                            `unknown unit "ms"`,
		"radio: {range: 0m}":                              "range must be above 0",
		"name: " + strings.Repeat("é", 256):               "this name has 256 characters",
	})
}

func TestRefusedTopologies(t *testing.T) {
	expectRefusals(t, "seed: 1\ntopology: ", map[string]string{
		"net.gml": `topology needs "links", "file", "generate" or "adhoc"`,
		"{generate: {kind: debruijn, digits: 9}}":                  "digits needs a whole number from 1 to 8",
		"{generate: {kind: debruijn, digits: 2, degree: 3}}":       "a power of two",
		"{generate: {kind: ring, nodes: 257}}\nprotocol: debruijn": "takes at most 256 routers, not 257",
		"{links: [[a, b]], unicast_only: b}\nprotocol: debruijn":   "none can be unicast_only",
		"{links: []}":                   "the topology has no routers",
		"{links: [[a, b]], adhoc: {}}":  `"links" and "adhoc" cannot be used together`,
		"{routers: [a], file: net.gml}": `"file" and "routers" cannot be used together`,
		"{routers: 5}":                  "routers needs names",
		"{routers: [a, a]}":             `the router "a" is listed twice`,
		"{links: [a, b]}":               "a link is a list of two routers",
		"{links: [[a, b, c]]}":          "a link is a list of two routers",
		"{links: [[a, a]]}":             `this link joins "a" to itself`,
		"{links: [[a, b], [b, a]]}":     `"b" and "a" are linked twice`,

		"{routers: [a], unicast_only: [a, a]}":                         `the router "a" is listed twice`,
		"{routers: [core], unicast_only: cor}":                         `(did you mean "core"?)`,
		"{delay: 2ms, jitter: 1ms, links: [{ends: [a, b], delay: 0}]}": "a jitter of 1ms is more than the delay of 0s",
		"{jitter: 1ms, generate: {kind: line, nodes: 2}}":              "a jitter of 1ms",

		"{generate: ring}":                                    "generate needs a kind and a size",
		"{generate: {kind: gird}}":                            `(did you mean "grid"?)`,
		"{generate: {kind: line}}":                            `the key "nodes" is missing`,
		"{generate: {kind: line, leaves: 3}}":                 `unknown key "leaves"`,
		"{generate: {kind: ring, nodes: 2}}":                  "from 3 to 4096",
		"{generate: {kind: star, nodes: 3, leaves: 2}}":       "cannot be used together",
		"{generate: {kind: star, nodes: 252}}":                `the router "r0" has more than the limit of 250 ports`,
		"{generate: {kind: grid, rows: 17, cols: 241}}":       "more than the limit of 4096 routers",
		"{generate: {kind: tree, depth: 4096, fanout: 4096}}": "more than the limit of 4096 routers",
		"{routers: [" + series("r%d", 4097) + "]}":            "more than the limit of 4096 routers",
	})
}

func series(format string, n int) string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, ", ")
}

func TestRefusedHosts(t *testing.T) {
	const walk = "mobility: {model: cell-walk, dwell: "
	expectRefusals(t, network+"radio: {gap: 5ms}\nhosts: ", map[string]string{
		"[phone]":                              "a host needs keys with values",
		"{at: hub}":                            `the key "name" is missing`,
		"{name: hub}":                          `the host "hub" has the name of a router`,
		"[{name: a, count: 2}, {name: a2}]":    `two hosts have the name "a2"`,
		"[{name: a}, {name: b, at: a}]":        `at needs a router, but "a" is a host`,
		"{name: a, at: West}":                  `unknown router "West" (did you mean "west"?)`,
		"{name: a, kind: linus}":               `(did you mean "linux"?)`,
		"{name: a, count: 0}":                  "count needs a whole number from 1 to 65536",
		"{name: a, count: 4001, at: hub}":      `"hub" is home to more than the limit of 4000 hosts`,
		"{name: a, join: [ff05::1, FF05::01]}": "the group ff05::1 is listed twice",
		"{name: a, mobility: cell-walk}":       "mobility needs a model and its settings",
		"{name: a, mobility: {model: walk}}":   `unknown model "walk"`,
		"{name: a, " + walk + "0s}}":           "must be at least 1ms",
		"{name: a, " + walk + "5ms}}":          "not longer than the radio's gap of 5ms",

		"{name: a, kind: wired, " + walk + "1s}}":     "a wired host cannot have mobility",
		"{name: a, kind: wired, count: 249, at: hub}": `"hub" has more than the limit of 250 ports`,
	})
	expectRefusals(t, "topology: {generate: {kind: line, nodes: 64}}\n", map[string]string{
		"hosts: [{name: a, count: 65536}, {name: b}]":                            "more than the limit of 65536 hosts",
		"hosts: {name: a, count: 5001, join: [" + series("ff05::%d", 200) + "]}": "more than the limit of 1000000 joins",
		"streams: {from: a}": `unknown host "a"`,
	})
}

const networkWithHosts = network + `hosts:
  - {name: phone, join: 239.1.1.10}
  - {name: laptop, kind: linux}
  - {name: server, kind: wired}
`

func TestRefusedGroups(t *testing.T) {
	tests := map[string]string{
		"10.1.2.3}":     `10.1.2.3 is not a multicast address (did you mean "239.1.2.3"?)`,
		"224.0.0.251}":  `224.0.0.251 is a link-local group, which is never routed (did you mean "239.0.0.251"?)`,
		"ff02::fb}":     `is a link-local group, which is never routed (did you mean "ff05::fb"?)`,
		"ff11::1}":      "is a link-local group",
		"fe80::9}":      `is not a multicast address (did you mean "ff05::9"?)`,
		"the newscast}": `needs a group's address, such as 239.1.1.1 or ff05::1, but has "the newscast"`,
	}
	for typed, meant := range map[string]string{
		"239.2.2.2:5000": "239.2.2.2", "239.2.2.2/32": "239.2.2.2", "239.002.2.2": "239.2.2.2", "239,2,2,2": "239.2.2.2",
		"239..2.2.2": "239.2.2.2", "239.2.2.2.": "239.2.2.2", "239.2.2.l": "239.2.2.1", "239.2.2": "239.2.2.1",
		"239.1.1.310": "239.1.1.10", "ffO5::2": "ff05::2", "ff05:2": "ff05::2", "[ff05::2]:80": "ff05::2", "ff05::2%eth0": "ff05::2",
	} {
		tests[fmt.Sprintf("%q}", typed)] = fmt.Sprintf("(did you mean %q?)", meant)
	}
	expectRefusals(t, networkWithHosts+"streams: {from: phone, group: ", tests)
}

func TestRefusedStreams(t *testing.T) {
	expectRefusals(t, networkWithHosts+"events: {at: 1s, join: ff05::9, host: phone}\nstreams: ", map[string]string{
		"{from: hub, group: ff05::1}":                              `from needs a host, but "hub" is a router`,
		"{from: phone}":                                            `the key "group" is missing`,
		"{from: phone, group: ff05::1, rate: 0}":                   "must be from 0.001 to 1000000 packets a second",
		"{from: phone, group: ff05::1, rate: 2Mbyte}":              `unknown unit "Mbyte"`,
		"{from: phone, group: ff05::1, start: 2}":                  "start needs a unit",
		"{from: phone, group: ff05::1, size: 15}":                  "from 16 to 65527",
		"{from: server, group: 239.0.0.1, size: 65508}":            "from 16 to 65507",
		"{from: phone, group: 239.0.0.1, size: 1473}":              `the light host "phone" cannot send; lower it to 1472`,
		"{from: laptop, group: 239.1.1.10, size: 1473}":            `the light host "phone" cannot reassemble`,
		"{from: server, group: ff05::9, size: 1453}":               `the light host "phone" cannot reassemble; lower it to 1452`,
		"[&s {from: phone, group: ff05::1}, *s]":                   `"phone" already has a stream to ff05::1`,
		"[" + series("{from: phone, group: ff05::%d}", 4097) + "]": "more than the limit of 4096 streams",
	})
	s := mustParse(t, networkWithHosts+"streams: [{from: phone, group: 239.1.1.10, size: 1472}, {from: laptop, group: ff05::1, size: 65527}]")
	expectEqual(t, []int{s.Streams[0].Size, s.Streams[1].Size}, []int{1472, 65527})
}

func TestRefusedEvents(t *testing.T) {
	expectRefusals(t, networkWithHosts+"events: ", map[string]string{
		"{crash: hub}":                            `the key "at" is missing`,
		"{at: 1s}":                                "an event needs one of the keys move, join,",
		"{at: 1s, crsh: hub}":                     `(did you mean "crash"?)`,
		"{at: 1s, crash: hub, restart: hub}":      "cannot be used together",
		"{at: 1s, crash: hub, to: east}":          `unknown key "to"`,
		"{at: 11s, crash: hub}":                   "an event at 11s would come after the duration of 10s",
		"{at: 1s, move: phone}":                   `the key "to" is missing`,
		"{at: 1s, move: fone, to: hub}":           `unknown host "fone" (did you mean "phone"?)`,
		"{at: 1s, move: server, to: hub}":         `the wired host "server" cannot move`,
		"{at: 1s, cut: [west, east]}":             `no link joins "west" to "east" (choose from hub)`,
		"{at: 1s, heal: [hub, east]}":             `at 1s, the link between "hub" and "east" is not cut`,
		"[&e {at: 1s, cut: [hub, east]}, *e]":     "is already cut",
		"[&e {at: 1s, crash: hub}, *e]":           `"hub" has already crashed`,
		"{at: 1s, join: [], host: phone}":         "join needs a group",
		"{at: 1s, join: 239.1.1.10, host: phone}": `"phone" is already a member of 239.1.1.10`,
		"{at: 1s, leave: 239.1.1.1, host: phone}": `"phone" is not a member of 239.1.1.1 (did you mean "239.1.1.10"?)`,

		"[{at: 2s, crash: hub}, {at: 1s, restart: hub}]": `at 1s, "hub" is running`,
	})
}

func FuzzLoad(f *testing.F) {
	station, err := os.ReadFile("testdata/station.yaml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(string(station))
	f.Add(walkers)
	for _, model := range models {
		f.Add(network + "cells: {layout: hexagonal, per_router: 7, spacing: 9m}\nradio: {range: 5m, hysteresis: 1m}\n" +
			"hosts: {name: a, position: [1, 2], mobility: {model: " + model + ", speed: [1m/s, 90m/s], area: {width: 30m, height: 20m}}}")
	}
	f.Add(network + "cells: [{router: hub, name: 1, position: [0, 0], neighbours: [west]}, {router: hub}]\nhosts: {name: a, at: 1}")
	f.Add(networkWithHosts + "events: [{at: 1s, join: [ff05::1], host: nobody}]")
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "file") || strings.Contains(text, "trace") {
			return // the input could name any file on this machine
		}
		s, err := parse(text, plain)
		if err == nil {
			expectPlayable(t, s, take(s, 100))
		} else if !usage.Is(err) || !strings.HasPrefix(err.Error(), "lab.yaml:") {
			t.Errorf("%v is not a usage error that names the file", err)
		}
	})
}
