package timers

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

func TestCallbacksRunInOrderAtTheirOwnTime(t *testing.T) {
	var q Queue
	var got []string
	note := func(name string) func() {
		return func() { got = append(got, fmt.Sprint(name, " ", q.Now())) }
	}
	q.After(3*time.Second, note("late"))
	q.After(time.Second, func() { q.After(time.Second, note("nested")) })
	q.After(2*time.Second, note("first"))
	q.After(2*time.Second, note("stopped")).Stop()
	beyond := q.After(9*time.Second, note("beyond"))

	q.Advance(5 * time.Second)

	if want := []string{"first 2s", "nested 2s", "late 3s"}; !slices.Equal(got, want) {
		t.Errorf("ran %q, want %q", got, want)
	}
	if next, ok := q.Next(); !ok || next != 9*time.Second || beyond.Left() != 4*time.Second {
		t.Errorf("next at %v (%v) with %v left, want 9s with 4s left", next, ok, beyond.Left())
	}
}
