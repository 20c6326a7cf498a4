package agent

import (
	"math/rand/v2"
	"testing"
	"time"
)

// Each path loses a third of a stream's packets, and delivers the rest 3 ms apart on average.
func TestOnlyAFullQueuesLossIsSaturation(t *testing.T) {
	const ms = float64(time.Millisecond)
	random := rand.New(rand.NewPCG(1, 2))
	for name, c := range map[string]struct {
		spacing   func(sent int) float64 // of an arrival, by the packets that were sent since the last one
		saturated bool
	}{
		"a full queue": {func(int) float64 { return 3 * ms }, true},
		"random loss":  {func(sent int) float64 { return float64(sent) * 2 * ms }, false},
		"with jitter":  {func(sent int) float64 { return float64(sent) * 2 * ms * random.ExpFloat64() }, false},
	} {
		var d saturationDetector
		for i := range 10_000 {
			sent := 1
			for random.IntN(3) == 0 {
				sent++
			}
			if d.add(time.Duration(c.spacing(sent)), 1000, sent > 1); i >= 100 && d.gapsLeaveNoHoles() != c.saturated {
				t.Fatalf("%s: saturated is %v at packet %d", name, !c.saturated, i)
			}
		}
	}
}
