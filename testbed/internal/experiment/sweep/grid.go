// Package sweep expands a scenario into a grid of variants, and summarises their runs over several seeds.
package sweep

import (
	"fmt"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// MaxRuns is the largest number of runs in one sweep.
const MaxRuns = 1_000_000

// Protocol is the key that selects the protocol. Varying it works like --protocol: the scenario's protocol settings
// still apply to the protocols that have them.
const Protocol = "protocol"

// An Axis is a key of the scenario, and the values that it takes.
type Axis struct {
	Key    string
	values []yamlfile.Node
}

// ParseAxes parses the arguments of --vary, such as hosts.crowd.count=10,20.
func ParseAxes(arguments []string) ([]Axis, error) {
	var axes []Axis
	for _, argument := range arguments {
		axis, err := parseAxis(argument)
		if err != nil {
			return nil, usage.Errorf("--vary %s: %w", usage.Quote(argument), err)
		}
		if slices.ContainsFunc(axes, func(a Axis) bool { return a.Key == axis.Key }) {
			return nil, usage.Errorf("%s is varied twice", axis.Key)
		}
		axes = append(axes, axis)
	}
	return axes, nil
}

func parseAxis(argument string) (Axis, error) {
	key, list, found := strings.Cut(argument, "=")
	key = strings.TrimSpace(key)
	switch {
	case !found || slices.Contains(strings.Split(key, "."), ""):
		return Axis{}, usage.Errorf("it needs a key and its values, as in radio.gap=0,5ms,20ms")
	case key == "seed":
		return Axis{}, usage.Errorf("seeds are varied by --seeds and --seed")
	}
	// The list is parsed as the value of a key, because a plain word may then contain a colon.
	root, err := yamlfile.Parse("the values", "{values: ["+list+"]}")
	if err != nil {
		return Axis{}, err
	}
	axis := Axis{key, root.OpenMapping().Get("values").List()}
	if len(axis.values) == 0 {
		return axis, usage.Errorf("it has no values")
	}
	for i, value := range axis.values {
		if slices.ContainsFunc(axis.values[:i], func(v yamlfile.Node) bool { return v.Flow() == value.Flow() }) {
			return axis, usage.Errorf("it has %s twice", value.Flow())
		}
	}
	return axis, nil
}

// A Variant is the scenario at one point of the grid.
type Variant struct {
	scenario.Draft
	Protocol string // overrides the scenario's protocol, if not empty
	Settings []Setting
}

// A Setting is the value of one varied key at a point of the grid.
type Setting struct {
	Key   string `json:"key"`
	Value string `json:"value"`
}

func (s Setting) text() string { return s.Key + "=" + s.Value }

// Describe names a point by its settings, as in "radio.gap=5ms, protocol=mom".
func Describe(settings []Setting) string {
	var parts []string
	for _, s := range settings {
		parts = append(parts, s.text())
	}
	return strings.Join(parts, ", ")
}

// Grid returns a variant for every combination of the axes' values. The last axis changes fastest.
func Grid(base scenario.Draft, axes []Axis, seeds int) ([]Variant, error) {
	variants := []Variant{{Draft: base, Settings: []Setting{}}}
	for _, axis := range axes {
		if len(variants)*len(axis.values) > MaxRuns/seeds {
			return nil, usage.Errorf("the sweep has more than the limit of %d runs", MaxRuns)
		}
		var next []Variant
		for _, v := range variants {
			for _, value := range axis.values {
				varied, err := v.with(axis.Key, value)
				if err != nil {
					return nil, fmt.Errorf("--vary %s: %w", axis.Key, err)
				}
				next = append(next, varied)
			}
		}
		variants = next
	}
	return variants, nil
}

// with returns a copy of the variant in which a key has the given value.
func (v Variant) with(key string, value yamlfile.Node) (_ Variant, err error) {
	text := value.Flow()
	if isWord := !value.IsList() && !value.IsMapping(); isWord {
		text = value.Copy().Text()
		if key == Protocol {
			v.Protocol = text
		}
	}
	v.Settings = append(slices.Clone(v.Settings), Setting{key, text})
	if key != Protocol || v.Protocol == "" {
		v.Draft, err = v.With(key, value)
	}
	return v, err
}

// Bundle returns what repeats a sweep from within its stored folder: the scenario's text, the --vary arguments, and the
// files that either of them names.
func Bundle(base scenario.Draft, variants []Variant, axes []Axis) (text string, arguments []string, inputs []scenario.Input) {
	base.WithBundledInputs(&inputs) // The scenario's own files have the first claim to their names.
	values := make([][]string, len(axes))
	for _, v := range variants {
		packed := v.WithBundledInputs(&inputs)
		for i, axis := range axes {
			value := axis.packedValue(v.Settings[i].Value, v.Draft, packed)
			if !slices.Contains(values[i], value) {
				values[i] = append(values[i], value)
			}
		}
	}
	for i, axis := range axes {
		arguments = append(arguments, "--vary", axis.Key+"="+strings.Join(values[i], ","))
	}
	return base.WithBundledInputs(&inputs).Text(), arguments, inputs
}

// packedValue returns a value as the user typed it. If the value names a file, it has the path that bundling gave that.
func (a Axis) packedValue(text string, original, packed scenario.Draft) string {
	if value := packed.Value(a.Key); value != original.Value(a.Key) {
		return value
	}
	i := slices.IndexFunc(a.values, func(v yamlfile.Node) bool { return v.Flow() == text || v.Copy().Text() == text })
	return a.values[i].Flow()
}
