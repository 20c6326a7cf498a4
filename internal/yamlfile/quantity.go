package yamlfile

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/roamtree/roamtree/internal/spelling"
)

// A Unit is a suffix of a number, and what it multiplies the number by. A Unit
// with no name allows bare numbers.
type Unit struct {
	Name  string
	Scale float64
}

// quantity is a number, then perhaps a unit. No unit has a digit or a comma, so
// that "1,5 ms" and "1 000" are refused as numbers.
var quantity = regexp.MustCompile(`^([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[\s\pZ]*([^\d,.]*)$`)

// Quantity reads a number that is not negative, with one of the units in any
// letter case. Zero needs no unit. Messages show the example.
func (n Node) Quantity(example string, units ...Unit) float64 {
	if match := quantity.FindStringSubmatch(n.value.text); match != nil {
		if number, _ := parseNumber(match[1]); number < 0 {
			n.Errorf("%s may not be negative, but is %s", n.key, n.value.text)
			return 0
		}
	}
	return n.Signed(example, units...)
}

func parseNumber(text string) (float64, error) {
	return strconv.ParseFloat(strings.ReplaceAll(text, "_", ""), 64)
}

// Signed is Quantity for a number that may be negative.
func (n Node) Signed(example string, units ...Unit) float64 {
	if !n.Given() {
		return 0
	}
	match := quantity.FindStringSubmatch(n.value.text)
	if match == nil {
		n.expected("a value such as " + example)
		return 0
	}
	number, err := parseNumber(match[1])
	if number == 0 && match[2] == "" {
		return 0
	}
	number *= n.scale(match[2], example, units)
	if err != nil || math.Abs(number) >= math.MaxInt64 {
		n.Errorf("%s is too large: %s", n.key, n.value.text)
		return 0
	}
	return number
}

func (n Node) scale(name, example string, units []Unit) float64 {
	var names []string
	for _, unit := range units {
		if strings.EqualFold(name, unit.Name) {
			return unit.Scale
		}
		if unit.Name != "" {
			names = append(names, unit.Name)
		}
	}
	if name == "" {
		n.expected("a unit, as in " + example)
	} else {
		n.Errorf("unknown unit %q in %q%s", name, n.value.text, spelling.Hint(name, names))
	}
	return 0
}

var timeUnits = []Unit{
	{"ms", float64(time.Millisecond)},
	{"s", float64(time.Second)},
	{"us", float64(time.Microsecond)},
	{"µs", float64(time.Microsecond)},
	{"ns", float64(time.Nanosecond)},
	{"m", float64(time.Minute)},
	{"min", float64(time.Minute)},
	{"h", float64(time.Hour)},
}

// Duration reads a time that is not negative: 5ms, 5 ms, 200µs, 1.5s, 1m30s or 0.
func (n Node) Duration() time.Duration {
	if d, err := time.ParseDuration(n.value.text); err == nil && d >= 0 {
		return d
	}
	return time.Duration(math.Round(n.Quantity("5ms or 2s", timeUnits...)))
}
