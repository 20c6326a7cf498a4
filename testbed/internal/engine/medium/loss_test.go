package medium

import (
	"math"
	"slices"
	"testing"

	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// checkBursts compares the packets that arrived, of those numbered from 0, with a Gilbert-Elliott chain. It allows four
// standard deviations.
func checkBursts(t *testing.T, arrived []arrival, sent int, mean, burst float64) {
	t.Helper()
	var bursts, single, next float64
	for _, a := range append(slices.Clone(arrived), arrival{n: sent}) {
		if length := float64(a.n) - next; length == 1 {
			bursts, single = bursts+1, single+1
		} else if length > 1 {
			bursts++
		}
		next = float64(a.n + 1)
	}
	lost := float64(sent - len(arrived))
	memory := 1 - 1/burst/(1-mean) // the chain's second eigenvalue
	if deviation := math.Sqrt(mean * (1 - mean) * (1 + memory) / (1 - memory) / float64(sent)); math.Abs(lost/float64(sent)-mean) > 4*deviation+1e-4 {
		t.Errorf("lost %g of %d, want a share of %g", lost, sent, mean)
	}
	// The lengths are geometric.
	if math.Abs(lost/bursts-burst) > 4*math.Sqrt(burst*(burst-1)/bursts) {
		t.Errorf("the mean burst has %g packets, want %g", lost/bursts, burst)
	}
	binomial(t, "bursts of one packet", int(single), int(bursts), 1/burst)
}

func TestBurstyLossHasItsMeanAndItsBurstLength(t *testing.T) {
	for _, l := range []loss{{0.02, 8}, {0.3, 2.5}, {0.1, 1}, {0.5, 1}, {0.9, 30}} {
		r, c := started(1, "a", topology.Quality{Loss: l.mean, Burst: l.burst})
		checkBursts(t, r.stream(c, 200000, ms, 0), 200000, l.mean, l.burst)
	}
}

func TestMessagesNeitherAdvanceNorShareABurst(t *testing.T) {
	bursty := topology.Quality{Loss: 0.2, Burst: 50}
	r, c := started(1, "a", bursty)
	alone := r.stream(c, 5000, ms, 0)
	r, c = started(1, "a", bursty)
	if !slices.Equal(r.stream(c, 5000, ms, 2), alone) {
		t.Error("control packets change the bursts")
	}
	for !c.chain.bad {
		c.Send(r.clock.Now(), Data, make([]byte, 4))
	}
	before := r.Drops()[LinkLoss]
	for range 5000 {
		c.Send(r.clock.Now(), Control, nil)
	}
	binomial(t, "messages lost after the data stopped in a burst", int(r.Drops()[LinkLoss]-before), 5000, 0.2)
}
