package bench

import (
	"fmt"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

const (
	leastRate, mostRate = 2500, 640_000
	// bisections take the rate to an eighth of the last that was doubled.
	bisections = 3
	// lag is the p99 latency beyond which a backlog is growing, in the sender's queue or in the testbed's.
	lag = 100 * time.Millisecond
)

// deliveryScenario has a receiver at each of the paper's eight stations.
const deliveryScenario = `
name: bench
duration: %v
protocol: debruijn
topology: {generate: {kind: debruijn, digits: 3}}
streams: [{from: sender, group: 239.1.0.1, rate: %d, size: 200}]
hosts:
  - {name: sender, at: r001}
`

// Delivery is exactly-once delivery to eight receivers, at one rate.
type Delivery struct {
	Rate      int    `json:"messages_per_s"`
	Sustained bool   `json:"sustained"`
	Faults    int64  `json:"faults"` // messages lost, doubled or out of order
	Replayed  uint64 `json:"replayed"`
	Latency   Times  `json:"latency_us"` // the worst receiver's
}

// delivery doubles the rate until it is not sustained, and then bisects.
func (r *run) delivery() error {
	good, bad := 0, 0
	for rate, left := leastRate, bisections; rate <= mostRate; {
		row, err := r.deliverAt(rate)
		if err != nil {
			return err
		}
		if r.report.Delivery = append(r.report.Delivery, row); row.Sustained {
			good = rate
		} else {
			bad = rate
		}
		switch {
		case bad == 0:
			rate *= 2
		case left == 0:
			return nil
		default:
			rate, left = (good+bad)/2, left-1
		}
	}
	return nil
}

// deliverAt is sustained only if every trial is.
func (r *run) deliverAt(rate int) (Delivery, error) {
	text, row := fmt.Sprintf(deliveryScenario, r.Trial, rate), Delivery{Rate: rate}
	for label := range 8 {
		text += fmt.Sprintf("  - {name: h%d, at: r%03[1]b, join: [239.1.0.1]}\n", label)
	}
	s, err := scenario.Parse("bench", text, scenario.Options{Protocols: controlplane.Protocols()})
	for i := 0; i < r.Repeats && err == nil; i++ {
		var result measure.Result
		result, err = r.Play(r.ctx, s)
		row.add(result)
	}
	row.Sustained = row.Faults == 0 && row.Latency.P99 <= float64(lag.Microseconds())
	return row, err
}

// add counts a packet's wait to be sent as latency too.
func (d *Delivery) add(result measure.Result) {
	d.Replayed += result.Totals.Replayed
	for _, rc := range result.Receivers {
		if d.Faults += rc.Lost + rc.Duplicates + rc.Reordered; rc.Latency != nil {
			l, late := &d.Latency, result.Testbed.Lateness
			l.P50, l.P99, l.Max = max(l.P50, float64(rc.Latency.P50+late.P50)), max(l.P99, float64(rc.Latency.P99+late.P99)), max(l.Max, float64(rc.Latency.Max+late.Max))
		}
	}
}
