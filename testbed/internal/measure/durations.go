package measure

import (
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

const longestDuration = time.Hour

// Durations is a histogram, in whole microseconds.
type Durations struct{ histogram *hdrhistogram.Histogram }

// NewDurations makes one that is good to the given number of digits.
func NewDurations(digits int) Durations {
	return Durations{hdrhistogram.New(1, longestDuration.Microseconds(), digits)}
}

// Add counts a duration.
func (d Durations) Add(duration time.Duration) {
	_ = d.histogram.RecordValue(min(max(duration, 0), longestDuration).Microseconds()) // fails only out of range
}

// Spread is nil if nothing was counted.
func (d Durations) Spread() *Spread {
	h := d.histogram
	if h.TotalCount() == 0 {
		return nil
	}
	return &Spread{P50: h.ValueAtPercentile(50), P99: h.ValueAtPercentile(99), Max: h.Max()}
}
