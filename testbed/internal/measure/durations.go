package measure

import (
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

const longestDuration = time.Hour

// Durations is a histogram, in whole microseconds.
type Durations struct {
	histogram *hdrhistogram.Histogram
	// A run of equal values is entered at its end: a crowd's histograms fit in no cache.
	value, run int64
}

// NewDurations makes one that is good to the given number of digits.
func NewDurations(digits int) Durations {
	return Durations{histogram: hdrhistogram.New(1, longestDuration.Microseconds(), digits)}
}

// Add counts a duration.
func (d *Durations) Add(duration time.Duration) {
	if value := min(max(duration, 0), longestDuration).Microseconds(); value != d.value {
		d.endRun()
		d.value = value
	}
	d.run++
}

func (d *Durations) endRun() {
	_ = d.histogram.RecordValues(d.value, d.run) // fails only out of range
	d.run = 0
}

// Spread is nil if nothing was counted.
func (d *Durations) Spread() *Spread {
	d.endRun()
	h := d.histogram
	if h.TotalCount() == 0 {
		return nil
	}
	return &Spread{P50: h.ValueAtPercentile(50), P99: h.ValueAtPercentile(99), Max: h.Max()}
}

// Percentiles are those from 0 to 100, in microseconds, or none if nothing was counted.
func (d *Durations) Percentiles() []int64 {
	if d.Spread() == nil {
		return []int64{}
	}
	all := []int64{d.histogram.Min()}
	for percent := 1.0; percent <= 100; percent++ {
		all = append(all, d.histogram.ValueAtPercentile(percent))
	}
	return all
}
