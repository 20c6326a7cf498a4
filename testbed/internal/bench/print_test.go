package bench

import (
	"slices"
	"testing"
)

func TestLongTimesAreWrittenOut(t *testing.T) {
	got := (&Times{P50: 9.5, P99: 1381137, Max: 25000000}).cells()
	if want := []string{"9.5", "1381137", "25000000"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
