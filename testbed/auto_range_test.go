package testbed_test

import (
	"strings"
	"testing"

	"github.com/roamtree/roamtree/examples"
)

// A fixed range trades path length against tree changes. The automatic one must beat the default in both.
func TestAnAutomaticRangeGivesShorterPathsAndFewerTreeChanges(t *testing.T) {
	t.Parallel()
	measure := func(serviceRange string) (hops float64, changes int64) {
		text, _ := examples.Text("auto-range")
		r := simulateText(t, strings.NewReplacer("range: auto,", "range: "+serviceRange+",", "30s", "15s").Replace(text), false)
		for _, receiver := range r.Receivers {
			hops += *receiver.MeanHops / float64(len(r.Receivers))
		}
		return hops, int64(r.Totals.TreeChanges)
	}
	hops, changes := measure("auto")
	for _, fixed := range []string{"1", "2"} {
		if fixedHops, fixedChanges := measure(fixed); hops >= fixedHops || changes >= fixedChanges {
			t.Errorf("auto has %.2f hops and %d changes, and the range %s has %.2f and %d", hops, changes, fixed, fixedHops, fixedChanges)
		}
	}
}
