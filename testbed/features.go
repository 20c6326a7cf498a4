package testbed

import (
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/usage"
)

// The features that may follow a protocol's name, as in "amtree+anticipate+lossless".
const anticipate, lossless = "anticipate", "lossless"

// splitProtocol returns the name and the features in o.Protocol.
func (o Options) splitProtocol() (name string, features []string) {
	known, _ := o.protocols() // scenarioOptions reports the error
	name, rest, found := strings.Cut(o.Protocol, "+")
	if !found || slices.ContainsFunc(known.Names(), func(n string) bool { return strings.EqualFold(n, o.Protocol) }) {
		return o.Protocol, nil
	}
	return name, strings.Split(strings.ToLower(rest), "+")
}

// withFeatures returns the options with the features in o.Protocol turned on, and only the name left there.
func (o Options) withFeatures() (Options, error) {
	name, features := o.splitProtocol()
	for i, feature := range features {
		switch {
		case name == "":
			return o, usage.Errorf("%q needs a protocol's name before its features", o.Protocol)
		case slices.Contains(features[:i], feature):
			return o, usage.Errorf("%q has %s twice", o.Protocol, feature)
		case feature == anticipate:
			o.Anticipate = true
		case feature == lossless:
			o.Lossless = true
		default:
			return o, usage.Errorf("%q: there is no feature %q%s", o.Protocol, feature, spelling.Hint(feature, []string{anticipate, lossless}))
		}
	}
	o.Protocol = name
	return o, nil
}
