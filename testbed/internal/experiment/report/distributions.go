package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/testbed/internal/experiment/chart"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
)

// A sample holds the times of one protocol or point, in milliseconds and in ascending order. Those that never came
// are measure.Never.
type sample struct {
	name  string
	times []float64
}

func (s sample) median() float64 { return s.times[(len(s.times)-1)/2] }

// came returns the times that are not measure.Never.
func (s sample) came() []float64 {
	n, _ := slices.BinarySearch(s.times, measure.Never)
	return s.times[:n]
}

// samplesOf returns a sample for each run, given its times in microseconds.
func samplesOf(records []store.Record, microseconds func(store.Record) []float64) (all []sample) {
	for _, r := range records {
		s := sample{name: r.Result.Label()}
		for _, us := range microseconds(r) {
			s.times = append(s.times, us/1000)
		}
		slices.Sort(s.times)
		all = append(all, s)
	}
	return all
}

func restoreTimes(r store.Record) []float64 {
	times, _ := measure.RestoreTimes(r.Result.Handoffs)
	return times
}

func interruptions(r store.Record) []float64 { return measure.Interruptions(r.Result.Handoffs) }

func receiverLatencies(r store.Record) (medians []float64) {
	for _, receiver := range r.Result.Receivers {
		if receiver.Latency != nil {
			medians = append(medians, float64(receiver.Latency.P50))
		}
	}
	return medians
}

// packetLatencies returns the percentiles of a run's latency, without the first, which is the minimum.
func packetLatencies(r store.Record) (percentiles []float64) {
	for _, us := range r.History.Latency[min(1, len(r.History.Latency)):] {
		percentiles = append(percentiles, float64(us))
	}
	return percentiles
}

const crossesAtMedian = "A curve reaches 50% at the table's median."

// addDistributions plots the distributions behind the table's restore times, interruptions and latencies.
func (p *page) addDistributions(records []store.Record) {
	restores, outages := samplesOf(records, restoreTimes), samplesOf(records, interruptions)
	p.addUnlessEmpty(cdfChart(restores, "restore", "Restore time after a handoff", "handoffs"),
		crossesAtMedian+countNevers(restores, "Never restored"))
	p.addUnlessEmpty(cdfChart(outages, "interruption", "Interruption by a handoff", "handoffs"),
		"This includes the radio's gap. "+crossesAtMedian+countNevers(outages, "Never resumed"))

	receivers, packets := samplesOf(records, receiverLatencies), samplesOf(records, packetLatencies)
	p.addUnlessEmpty(cdfChart(receivers, "receiver-latency", "Median latency of each receiver", "receivers"), crossesAtMedian)
	p.addUnlessEmpty(cdfChart(packets, "latency", "Latency of all packets together", "delivered packets"),
		"This pools the packets of all receivers, whereas the table takes each receiver's percentiles first, so the two can differ."+
			compareMedians(packets, receivers))
}

// countNevers returns a sentence that counts the times that never came, or "" if all did.
func countNevers(samples []sample, what string) string {
	var parts []string
	for _, s := range samples {
		if n := len(s.times) - len(s.came()); n > 0 {
			parts = append(parts, fmt.Sprintf("%d of %d under %s", n, len(s.times), s.name))
		}
	}
	if len(parts) == 0 {
		return ""
	}
	return " " + what + ": " + strings.Join(parts, ", ") + "."
}

// compareMedians returns a sentence with the pooled median that is furthest from the table's, or "" if all agree.
func compareMedians(packets, receivers []sample) (example string) {
	var furthest float64
	for i, s := range packets {
		if len(s.times) == 0 || len(receivers[i].times) == 0 {
			continue
		}
		pooled, tabled := s.median(), receivers[i].median()
		if distance := max(pooled-tabled, tabled-pooled); distance > furthest && metrics.Short(pooled) != metrics.Short(tabled) {
			furthest = distance
			example = fmt.Sprintf(" Under %s, the median is %s ms here and %s ms there.", s.name, metrics.Short(pooled), metrics.Short(tabled))
		}
	}
	return example
}

// cdfChart plots the cumulative distribution of each sample.
func cdfChart(samples []sample, name, title, of string) chart.Chart {
	c := chart.Chart{Name: name, Title: title, X: "ms", Y: "cumulative % of " + of, Style: chart.Steps}
	var median, highest float64
	for _, s := range samples {
		c.Series = append(c.Series, chart.Series{Name: s.name, Points: s.steps()})
		if came := s.came(); len(came) > 0 {
			median, highest = max(median, came[len(came)/2]), max(highest, came[len(came)-1])
		}
	}
	c.LogX = highest > 10*median // On a linear axis, a long tail would leave no room for the rest.
	return c
}

// steps returns a point at each percentile, by nearest rank as in the tables, and one at the last time that came.
func (s sample) steps() []chart.Point {
	n := len(s.times)
	if n == 0 {
		return nil
	}
	ranks := []int{max(1, len(s.came()))}
	for percent := 1; percent <= 100; percent++ {
		ranks = append(ranks, (n*percent+99)/100)
	}
	slices.Sort(ranks)
	points := []chart.Point{chart.At(s.times[0], 0)}
	for _, rank := range slices.Compact(ranks) {
		points = append(points, chart.At(s.times[rank-1], 100*float64(rank)/float64(n)))
	}
	return points
}
