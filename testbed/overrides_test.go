package testbed

import (
	"reflect"
	"slices"
	"testing"

	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
)

// A new option fails this test until it is an override, or has a reason here not to be one.
func TestEveryOptionReachesTheNodesOfACluster(t *testing.T) {
	exempt := []string{
		"Seed", "Protocols", "Vrouter", // They reach a node by other ways.
		"Transcript", "Captures", "CaptureDir", "Out", "Force", "Packets", "Progress", // They change no result.
	}
	for field := range reflect.TypeFor[Options]().Fields() {
		if !field.IsExported() || slices.Contains(exempt, field.Name) {
			continue
		}
		var want Options
		if value := reflect.ValueOf(&want).Elem().FieldByIndex(field.Index); value.Kind() == reflect.Bool {
			value.SetBool(true)
		} else {
			value.SetString("value")
		}
		if got := storedOverrides(store.Manifest{Repeat: want.overrideFlags()}); !reflect.DeepEqual(got, want) {
			t.Errorf("Options.%s is lost; add it to Options.overrides", field.Name)
		}
	}
}
