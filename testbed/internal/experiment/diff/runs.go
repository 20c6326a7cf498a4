package diff

import (
	"slices"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
)

// simulator is the engine whose results do not depend on the wall clock.
const simulator = "sim"

func (r *result) readRun() error {
	run, err := store.ReadJSON[measure.Result](r.dir, store.ResultFile)
	if err != nil {
		return err
	}
	if run.Engine == "" {
		return usage.Errorf("%s: it is not the result of a run", r.dir.Path(store.ResultFile))
	}
	// The row's name omits the protocol, so that runs under two different protocols can be compared.
	r.conditions = append(r.conditions, condition{"engine", run.Engine}, condition{"protocol", run.Label()})
	r.rows = []row{runRow("run", run)}
	r.warnings = run.Doubts()
	r.olderTimes = hasOlderTimes(run)
	return nil
}

func (r *result) readComparison() error {
	comparison, err := store.ReadJSON[metrics.Comparison](r.dir, store.ResultFile)
	r.conditions = append(r.conditions, condition{"engine", comparison.Engine})
	r.olderTimes = slices.ContainsFunc(comparison.Results, hasOlderTimes)
	for _, run := range comparison.Results {
		r.rows = append(r.rows, runRow(run.Label(), run))
		for _, doubt := range run.Doubts() {
			r.warnings = append(r.warnings, run.Label()+": "+doubt)
		}
	}
	return err
}

func hasOlderTimes(run measure.Result) bool {
	return slices.ContainsFunc(run.Handoffs, func(h measure.Handoff) bool { return h.Restore != nil && h.Streams == nil })
}

// warnOfOlderTimes warns if only some results have today's definition of the restore time.
func warnOfOlderTimes(all []result) []string {
	older := slices.IndexFunc(all, func(r result) bool { return r.olderTimes })
	if older < 0 || !slices.ContainsFunc(all, func(r result) bool { return !r.olderTimes }) {
		return nil
	}
	return []string{string(all[older].dir) + ": an older release stored it, which timed a handoff by its first stream and not " +
		"its slowest, and started every stream at time 0; restore times may differ for that reason alone"}
}

func runRow(name string, run measure.Result) row {
	r := row{name: name}
	values := metrics.Of(run)
	for _, m := range metrics.In(values) {
		if !metrics.IsNever(values[m.Name]) { // such a time is missing, and the metric unrestored shows the change
			r.measurements = append(r.measurements, runMeasurement(m.Name, run.Engine, values[m.Name]))
		}
	}
	return r
}

func runMeasurement(name metrics.Name, engine string, value float64) measurement {
	f := singleSample(string(name), directionOf(name), allowance{}, value)
	if engine != simulator {
		f.allowance = labAllowance(name)
	}
	return f
}

// directionOf returns the direction in which a metric improves. All metrics that it does not list are costs or faults.
func directionOf(name metrics.Name) Direction {
	switch {
	case name == metrics.TreeKept:
		return higher
	case name == metrics.Handoffs, name == metrics.Cores, name == metrics.Counter("filtered_messages"), name.IsOwnCounter():
		return neither
	}
	return lower
}

// labAllowance returns a metric's allowance in a lab. Times get an amount in milliseconds and not a factor, because
// scheduling adds to a scenario's delays and does not multiply them.
func labAllowance(name metrics.Name) allowance {
	switch name {
	case metrics.Restore, metrics.Interruption, metrics.Latency, metrics.Joined, metrics.DiscoveryTime:
		return allowance{amount: 1}
	case metrics.WorstRestore, metrics.WorstInterruption, metrics.WorstLatency:
		return allowance{amount: 10}
	case metrics.Loss, metrics.ReachableLoss:
		return allowance{amount: 0.1}
	case metrics.Duplicates, metrics.FilteredDuplicates, metrics.Reordered:
		return driftAllowance
	}
	// A few packets and periodic refreshes may fall just inside or just outside the run.
	return allowance{factor: 1.05}
}
