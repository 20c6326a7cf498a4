package scenario_test

import (
	"testing"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

func TestAGeneratedDeBruijnGraphIsItsOwnOverlay(t *testing.T) {
	s, err := scenario.Parse("f", "protocol: debruijn\ntopology: {generate: {kind: debruijn, digits: 3, degree: 4}}", scenario.Options{Protocols: controlplane.Protocols()})
	if err != nil {
		t.Fatal(err)
	}
	if s.Protocol.Settings == nil || s.Protocol.Settings.Degree != 4 || len(s.Protocol.Labels) != 64 {
		t.Fatalf("got %+v", s.Protocol)
	}
	for label, router := range s.Protocol.Labels {
		if int(router) != label {
			t.Errorf("router %s holds label %d", s.Graph.Routers[router], label)
		}
	}
}
