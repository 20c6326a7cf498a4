package scenario

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/google/jsonschema-go/jsonschema"

	"github.com/roamtree/roamtree/examples"
	"github.com/roamtree/roamtree/internal/cli/spelling"
)

const twoRouters = "topology: {links: [[a, b]]}\n"

// samples are valid scenarios that together use every key.
var samples = []string{
	twoRouters + "format: 1\nname: lab\nseed: 1\nduration: 9s\nlossless: true\nprotocol: flood",
	twoRouters + "protocol: {name: amtree, directory: a, optimise: latency, threshold: 1s, ring: 1MiB, queue: 9, patience: 1s}",
	twoRouters + "protocol: {name: amtree, optimise: source}",
	twoRouters + "protocol: {name: rbmom, core: a, range: 1, takeover: true}",
	twoRouters + "protocol: {name: pim-sm, core: [a, b], spt_switchover: rp_only, query_response: 0s, last_member_query: 2s}",
	twoRouters + "protocol: {name: wang-huang, promote: 1s}",
	twoRouters + "protocol: {name: debruijn, labels: [a, b], degree: 2, window: 9, evict: 1s}",
	twoRouters + "radio: {gap: 1s, delay: 1s, jitter: 0, loss: 1%, rate: 1Mbit, range: 9m, hysteresis: 1m}",
	twoRouters + "radio: {loss: {mean: 2%, burst: 8}, gap: [0, 1s], notice: 1s}",
	twoRouters + "radio: {overlap: 1s, half_duplex: true, reverse: {rate: 1Mbit}, cells: {a: {half_duplex: false, reverse: {loss: 1%}}}}",
	"topology: {adhoc: {width: 9m, height: 9m}}\nhosts: [{name: h}]\nradio: {range: 9m, rate: 1Mbit, half_duplex: true, forwarding_jitter: 4}",
	twoRouters + "messages: {lost: 1%, doubled: 1%, reordered: 1%, late: 1s, until: 1s}",
	twoRouters + "cells: {layout: square, per_router: 1, spacing: 9m, cols: 2}",
	twoRouters + "cells: [{name: c, router: a, position: [0, 0], neighbours: [b]}]",
	twoRouters + "hosts: [{name: h, count: 2, at: a, kind: linux, join: [239.1.1.1], position: [0, 0], mobility: {model: cell-walk, dwell: 1s}}]",
	twoRouters + "hosts: [{name: h, mobility: {model: manhattan, speed: [1m/s, 2m/s], pause: 1s, block: 9m, turn: 0.5, area: {width: 99m, height: 99m, corner: [0, 0]}}}]",
	twoRouters + "hosts: [{name: h, mobility: {model: gauss-markov, speed: 1m/s, interval: 1s, alpha: 0.5, speed_deviation: 1m/s, direction_deviation: 9deg}}]",
	twoRouters + "hosts: [{name: h, mobility: {trace: walk, nodes: [0], time_scale: 2, offset: [0, 0]}}]",
	twoRouters + "hosts: [{name: h}]\nstreams: [{from: h, group: 239.1.1.1, rate: 9, size: 99, start: 1s}]",
	twoRouters + "hosts: [{name: h}]\nstreams: [{from: h, group: 239.1.1.1, rate: 1Mbit, stop: 1s, pattern: poisson}]",
	twoRouters + "hosts: [{name: h}]\nstreams: [{from: h, group: 239.1.1.1, pattern: {burst: 1s, idle: 1s}}]",
	twoRouters + "hosts: [{name: h}]\nstreams: [{from: h, group: 239.1.1.1, pattern: {pcap: a.pcap, from: 10.0.0.1, to: 9, loop: false}}]",
	twoRouters + "hosts: [{name: h}]\nevents: [{at: 0, move: h, to: a, gap: 1s}, {at: 0, join: 239.1.1.1, host: h}, {at: 0, leave: 239.1.1.1, host: h}]",
	twoRouters + "events: [{at: 0, cut: [a, b]}, {at: 0, heal: [a, b]}, {at: 0, crash: a}, {at: 0, restart: a}]",
	"topology: {routers: [c], unicast_only: [c], delay: 1s, jitter: 0, loss: 1%, rate: 0, links: [{ends: [a, b], delay: 1s, jitter: 0, loss: 1%, rate: 0}]}",
	twoRouters + "events: [{at: 0, cut: [a, b], detect: 1s}, {at: 0, link: [a, b], delay: 1s, reverse: {loss: 1%}}]",
	twoRouters + "hosts: [{name: h, kind: external, netns: /absent}]\nprograms: [{host: h, at: 1s, run: [ls, 1], inputs: .}]",
	"topology: {file: net.gml}",
	"topology: {metric: delay, links: [{ends: [a, b], reverse: {delay: 1s}}]}",
	"topology: {generate: {kind: waxman, nodes: 2, alpha: 0.5, beta: 0.5}}",
	"topology: {generate: {kind: line, routers: 2}}",
	"topology: {generate: {kind: star, leaves: 2}}",
	"topology: {generate: {kind: grid, rows: 1, cols: 1}}",
	"topology: {generate: {kind: tree, depth: 1, fanout: 1}}",
	"topology: {generate: {kind: debruijn, digits: 1, degree: 2}}",
	"topology: {adhoc: {width: 9m, height: 9m, connected: true}}\nradio: {range: 9m}\nhosts: [{name: h}]\n" +
		"protocol: {name: mma, capacity: 2, query: 1s, exchange: 1s}\nevents: [{at: 0, move: h, to: [1, 1]}]",
}

// A validator checks a document with both the reader and the schema. It loads the schema from JSON, as an editor
// would.
type validator struct {
	*testing.T
	schema *jsonschema.Resolved
}

func newValidator(t *testing.T) validator {
	t.Chdir(t.TempDir())
	text, err := json.Marshal(Schema(plain.Protocols))
	var s schema
	err = errors.Join(err, json.Unmarshal(text, &s), os.WriteFile("walk", []byte("0 1 1"), 0o600), os.WriteFile("net.gml", []byte("graph [ node [ id 1 ] ]"), 0o600))
	writeCapture(t, "a.pcap", "10.0.0.2:9")
	resolved, resolveErr := s.Resolve(nil)
	if err != nil || resolveErr != nil {
		t.Fatal(err, resolveErr)
	}
	return validator{t, resolved}
}

func (v validator) decode(text string) (document any) {
	data, err := yaml.YAMLToJSON([]byte(text))
	if err = errors.Join(err, json.Unmarshal(data, &document)); err != nil {
		v.Fatalf("%v in %s", err, text)
	}
	return document
}

// validate returns both verdicts, and fails the test if the schema refuses what the reader accepts.
func (v validator) validate(document any) (text string, byReader, bySchema error) {
	data, _ := json.Marshal(document) // it came from JSON
	_, byReader = parse(string(data), Options{Protocols: plain.Protocols, Simulated: !strings.Contains(string(data), `"programs":`)})
	bySchema = v.schema.Validate(document)
	if byReader == nil && bySchema != nil {
		v.Errorf("the schema refuses %s: %.300v", data, bySchema)
	}
	return string(data), byReader, bySchema
}

// walk visits each value below parent, and passes a function that replaces it. It restores the value afterwards.
func walk(parent any, visit func(value any, set func(any))) {
	enter := func(value any, set func(any)) {
		visit(value, set)
		set(value)
		walk(value, visit)
	}
	switch parent := parent.(type) {
	case map[string]any:
		for _, key := range slices.Sorted(maps.Keys(parent)) {
			enter(parent[key], func(to any) { parent[key] = to })
		}
	case []any:
		for i, item := range parent {
			enter(item, func(to any) { parent[i] = to })
		}
	}
}

func TestSchemaPassesExamples(t *testing.T) {
	v, texts := newValidator(t), slices.Clone(samples)
	for _, name := range examples.Names() {
		text, _ := examples.Text(name)
		texts = append(texts, text)
	}
	for _, text := range texts {
		if _, err, _ := v.validate(v.decode(text)); err != nil {
			t.Errorf("%v in %s", err, text)
		}
	}
}

type wordSets map[string]bool

func (w wordSets) add(words []string) {
	if len(words) > 0 {
		w[strings.Join(slices.Sorted(slices.Values(words)), " ")] = true
	}
}

// collect records the keys of each object, and the words of each choice.
func (w wordSets) collect(s *schema) {
	var words []string
	for _, word := range s.Enum {
		words = append(words, fmt.Sprint(word))
	}
	w.add(slices.AppendSeq(words, maps.Keys(s.Properties)))
	for _, below := range slices.Concat(slices.Collect(maps.Values(s.Properties)), s.AnyOf, []*schema{s.Items, s.AdditionalProperties}) {
		if below != nil {
			w.collect(below)
		}
	}
}

// The reader's error for a wrong key or word lists the valid ones, and the schema must have the same sets.
func TestSchemaHasTheReadersKeysAndChoices(t *testing.T) {
	v := newValidator(t)
	got, want := wordSets{}, wordSets{}
	got.collect(Schema(plain.Protocols))
	want.add([]string{"auto", "unlimited", "infinite", "infinity", "inf", ".inf", "∞"}) // "range" takes these words as well as numbers
	want.add([]string{geographic})                                                      // and "delay" takes this one as well as times
	for _, sample := range samples {
		root := []any{v.decode(sample)}
		walk(root, func(value any, set func(any)) {
			if m, ok := value.(map[string]any); ok {
				m = maps.Clone(m)
				m["wrong"] = 1
				set(m)
			} else {
				set("wrong")
			}
			text, byReader, bySchema := v.validate(root[0])
			if unknown, ok := errors.AsType[spelling.Unknown](byReader); ok {
				want.add(unknown.Valid)
				if bySchema == nil {
					t.Errorf("the schema passes %s", text)
				}
			}
		})
	}
	expectEqual(t, got, want)
}

func TestSchemaHasTheReadersValues(t *testing.T) {
	v := newValidator(t)
	probes := v.decode(`[null, true, 0, 1, 2, 250, 4096, 0.5, -1, "0", "2", "1_0", "Off", "FLOOD", "Unlimited", "2 MS", "1 min 2 s", "200 μs", "1e3us", "2 furlongs",
		"2m", "-2 KM", "2 %", "2 km/h", "2°", "2 Mbps", "1 MiB", "2 pps", "20 bytes", "FF05::1", "a", [], {}, [1, 2], [a, b], [1s, 2s]]`).([]any)
	malformed := regexp.MustCompile(`unknown unit|needs a unit|needs true or false|needs a value such as|needs a single value`)
	for _, sample := range samples {
		document := v.decode(sample)
		walk(document, func(value any, set func(any)) {
			alternatives := probes
			switch value := value.(type) {
			case []any:
				alternatives = slices.Concat(value[:1], probes) // a single item in place of a list
			case map[string]any:
				alternatives = slices.Clone(probes)
				for key := range value {
					without := maps.Clone(value)
					delete(without, key)
					alternatives = append(alternatives, without)
				}
			}
			for _, other := range alternatives {
				set(other)
				_, isWord := other.(string)
				if text, byReader, bySchema := v.validate(document); isWord && bySchema == nil && malformed.MatchString(fmt.Sprint(byReader)) {
					t.Errorf("the schema passes %s: %v", text, byReader)
				}
			}
		})
	}
}
