package conformance_test

import (
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/testbed/conformance"
)

const (
	// A restarted router hears from a source within a refresh of 2 s, and is heard of within another.
	recovery = 6 * time.Second
	handoff  = 400 * time.Millisecond
)

const (
	directory = conformance.Directory
	homes     = conformance.SourceHome | conformance.MemberHome
)

var promises = map[string]conformance.Options{
	"amtree":               {Recovery: recovery, Handoff: handoff, Needs: directory, CrossesUnicast: true, Variants: []string{"", "optimise: off", "threshold: 5ms"}},
	"rbmom":                {Recovery: recovery, Handoff: handoff, Needs: directory | homes, Variants: []string{"", "range: 0", "range: 2, takeover: true", "range: unlimited"}},
	"wang-huang":           {Recovery: recovery, Handoff: handoff, Needs: directory | conformance.SourceHome, Variants: []string{"", "promote: 100ms"}},
	"remote-subscription":  {Recovery: recovery, Handoff: handoff, Needs: directory},
	"shared-tree":          {Recovery: recovery, Handoff: handoff, Needs: directory},
	"bidirectional-tunnel": {Recovery: recovery, Handoff: handoff, Needs: directory | homes, Copies: conformance.Several},
	"mom":                  {Recovery: recovery, Handoff: handoff, Needs: directory | homes},
	"flood":                {Recovery: recovery, Handoff: handoff, Copies: conformance.Flooded},
}

func TestProtocols(t *testing.T) {
	for _, definition := range controlplane.Protocols() {
		t.Run(definition.Name, func(t *testing.T) {
			options, stated := promises[definition.Name]
			if !stated {
				t.Fatal("the protocol has no entry in promises")
			}
			conformance.Test(t, definition, options)
		})
	}
}
