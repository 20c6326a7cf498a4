package conformance_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/testbed/conformance"
)

var only = flag.String("protocol", "", "test only this protocol")

const (
	// A restarted router learns of a source within one refresh interval of 2 s, and other routers learn of it within
	// another.
	recovery = 6 * time.Second
	handoff  = 400 * time.Millisecond

	// A node's neighbours time it out within 2.2 s. Two trees that this leaves in one partition merge within a further 5 s.
	adHocRecovery = 9 * time.Second
	adHocJoin     = 900 * time.Millisecond
)

const (
	directory = conformance.Directory
	homes     = conformance.SourceHome | conformance.MemberHome
)

var discoveriesAndTriggers = []string{"", "optimise: off", "threshold: 5ms", "optimise: demand", "full_discovery: true"}

var rangesAndTakeover = []string{
	"", "range: 0", "range: 2", "range: unlimited",
	"takeover: true", "range: 0, takeover: true", "range: 2, takeover: true", "range: unlimited, takeover: true",
}

// These are de Bruijn's variants. With `evict: 2m` no run lasts long enough for an eviction, so no loss is excused. The
// window must then hold all the packets of a run, because a member that is cut off for good would otherwise stall the
// others. With the smaller windows, an eviction must end that stall within the recovery time.
var overlays = []string{"evict: 2m, window: 20000", "evict: 4s", "evict: 2m, window: 20000, degree: 4, ring: 64KiB", "evict: 1s, window: 64"}

// The times of RFC 6636 are longer than a step of a test of quality, so TestQueriesWithTheirDefaultTimes has those.
var (
	pimVariants = []string{
		"query_response: 0s, last_member_query: 0s", "query_response: 50ms, last_member_query: 100ms", "query_response: 50ms, last_member_query: 0s",
		"query_response: 0s, last_member_query: 100ms, spt_switchover: rp_only", "query_response: 20ms, last_member_query: 0s, spt_switchover: never",
	}
	pmipVariants = []string{
		"query_response: 0s", "query_response: 50ms", "query_response: 20ms",
		"query_response: 0s, spt_switchover: rp_only", "query_response: 20ms, spt_switchover: never",
	}
)

var guarantees = map[string]conformance.Options{
	"amtree":               {Recovery: recovery, Handoff: handoff, Needs: directory, CrossesUnicast: true, Variants: discoveriesAndTriggers},
	"rbmom":                {Recovery: recovery, Handoff: handoff, Needs: directory | conformance.SourceHome, Variants: rangesAndTakeover},
	"debruijn":             {Recovery: recovery, Handoff: handoff, Delivery: conformance.ExactlyOnce, Copies: conformance.Flooded, Variants: overlays, RoundTrips: 12},
	"wang-huang":           {Recovery: recovery, Handoff: handoff, Needs: directory | conformance.SourceHome, Variants: []string{"", "promote: 100ms"}},
	"remote-subscription":  {Recovery: recovery, Handoff: handoff, Needs: directory},
	"shared-tree":          {Recovery: recovery, Handoff: handoff, Needs: directory, Variants: []string{"", "via_core: true"}},
	"bidirectional-tunnel": {Recovery: recovery, Handoff: handoff, Needs: directory | homes, Copies: conformance.Several},
	"mom":                  {Recovery: recovery, Handoff: handoff, Needs: directory | homes},
	"mma":                  {Recovery: adHocRecovery, Handoff: adHocJoin, AdHoc: true, Delivery: conformance.Lossless, Capacity: capacity, Variants: []string{"", "capacity: 1", "capacity: 2"}},
	"maodv":                {Recovery: adHocRecovery, Handoff: adHocJoin, AdHoc: true},
	"cbrp":                 {Recovery: adHocRecovery, Handoff: adHocJoin, AdHoc: true},
	"pim-sm":               {Recovery: recovery, Handoff: handoff, Needs: directory, Variants: pimVariants},
	"pmipv6":               {Recovery: recovery, Handoff: handoff, Needs: directory | homes, Copies: conformance.Several, Variants: pmipVariants},
	"flood":                {Recovery: recovery, Handoff: handoff, Copies: conformance.Flooded},
}

// optionsOf returns the options of a built-in protocol.
func optionsOf(name string) conformance.Options {
	o := guarantees[name]
	o.Conditions, o.Quality = conformance.AllConditions, qualities[name]
	return o
}

func TestProtocols(t *testing.T) {
	eachProtocol(t, func(t *testing.T, d protocol.Definition, o conformance.Options) { conformance.Test(t, d, o) })
}

// A host may take the whole Query Response Interval to report. A router that has restarted learns of it only by a query too.
func TestQueriesWithTheirDefaultTimes(t *testing.T) {
	const queryResponse = 5 * time.Second
	queries := func(o conformance.Options) bool { return strings.Contains(fmt.Sprint(o.Variants), "query_response") }
	eachProtocolThat(t, queries, func(t *testing.T, d protocol.Definition, o conformance.Options) {
		o.Seeds, o.Variants, o.Quality = 4, nil, nil
		o.Handoff += queryResponse
		o.Recovery += queryResponse
		conformance.Test(t, d, o)
		t.Run("lossless", func(t *testing.T) { conformance.Test(t, d, lossless(o)) })
	})
}

func capacity(s protocol.Settings) int { return s.Capacity }

func TestFloodInAdHocNetworks(t *testing.T) {
	flood, _ := catalog.Catalog(controlplane.Protocols()).Find("flood")
	options := optionsOf("flood")
	options.AdHoc = true
	conformance.Test(t, flood, options)
}

// TestLossless runs the protocols with lossless handoff. One that is already reliable keeps its own, stronger options.
func TestLossless(t *testing.T) {
	eachProtocol(t, func(t *testing.T, d protocol.Definition, o conformance.Options) {
		o.Seeds = 12
		conformance.Test(t, d, lossless(o))
	})
}

func lossless(o conformance.Options) conformance.Options {
	if o.Delivery == conformance.BestEffort {
		o.Delivery = conformance.Lossless
		o.Recovery += protocol.DefaultSettings().Patience // the repair timeout, for which a gap can hold back later packets
		o.Quality = withRepairs(o.Quality)
	}
	return o
}

// TestStandby runs the protocols that have a directory or a core with standbys for it.
func TestStandby(t *testing.T) {
	applies := func(o conformance.Options) bool { return o.Needs&directory != 0 }
	eachProtocolThat(t, applies, func(t *testing.T, d protocol.Definition, o conformance.Options) {
		o.Seeds, o.Standbys = 6, true
		conformance.Test(t, d, o)
	})
}

// TestLosslessStandby adds lossless handoff, which gives flooding a directory too, and then anticipation.
func TestLosslessStandby(t *testing.T) {
	applies := func(o conformance.Options) bool { return !o.AdHoc && o.Delivery == conformance.BestEffort }
	eachProtocolThat(t, applies, func(t *testing.T, d protocol.Definition, o conformance.Options) {
		o.Seeds, o.Standbys = 1, true
		conformance.Test(t, d, lossless(o))
		o.Anticipate = true
		t.Run("anticipate", func(t *testing.T) { conformance.Test(t, d, lossless(o)) })
	})
}

// TestAutoRange runs RBMoM with `range: auto`. A range may shrink minutes after the last move, and the FA then has two
// upstreams for a moment. So the checks of copies and of the DMSP filter, which need a network that has settled, are left to
// the fixed ranges. The tree may also change during another host's outage.
func TestAutoRange(t *testing.T) {
	rbmom, _ := catalog.Catalog(controlplane.Protocols()).Find("rbmom")
	o := optionsOf("rbmom")
	o.Seeds, o.Variants, o.Copies = 12, []string{"range: auto"}, conformance.Flooded
	quality := *o.Quality
	quality.FiltersDownlinks, quality.Intermittent, o.Quality = false, true, &quality
	conformance.Test(t, rbmom, o)
	o.Seeds, o.Anticipate, o.Standbys = 4, true, true
	t.Run("with everything", func(t *testing.T) { conformance.Test(t, rbmom, lossless(o)) })
}

// TestAnticipate runs the protocols for fixed routers with anticipated handoffs, as they are and with lossless handoff.
func TestAnticipate(t *testing.T) {
	applies := func(o conformance.Options) bool { return !o.AdHoc }
	eachProtocolThat(t, applies, func(t *testing.T, d protocol.Definition, o conformance.Options) {
		o.Seeds, o.Anticipate = 4, true
		conformance.Test(t, d, o)
		if o.Delivery == conformance.BestEffort {
			t.Run("lossless", func(t *testing.T) { conformance.Test(t, d, lossless(o)) })
		}
	})
}

func eachProtocol(t *testing.T, test func(*testing.T, protocol.Definition, conformance.Options)) {
	eachProtocolThat(t, func(conformance.Options) bool { return true }, test)
}

func eachProtocolThat(t *testing.T, applies func(conformance.Options) bool, test func(*testing.T, protocol.Definition, conformance.Options)) {
	protocols := catalog.Catalog(slices.DeleteFunc(controlplane.Protocols(), func(d protocol.Definition) bool { return !applies(guarantees[d.Name]) }))
	if *only != "" { // unlike -run, this flag fails if the name is misspelt
		definition, found := protocols.Find(*only)
		if !found {
			t.Fatalf("there is no protocol %q among %v", *only, protocols.Names())
		}
		protocols = catalog.Catalog{definition}
	}
	for _, definition := range protocols {
		t.Run(definition.Name, func(t *testing.T) {
			if _, stated := guarantees[definition.Name]; !stated || qualities[definition.Name] == nil {
				t.Fatal("the protocol needs an entry in guarantees, and one in qualities")
			}
			test(t, definition, optionsOf(definition.Name))
		})
	}
}
