package testbed

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/memory"
	"github.com/roamtree/roamtree/testbed/internal/experiment/batch"
	"github.com/roamtree/roamtree/testbed/internal/experiment/footprint"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/experiment/sweep"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A SweepResult holds the mean of each metric at each point of a sweep's grid. docs/guides/experiments.md defines the
// metrics.
//
//   - Format int: the version of the format. It is 0 if the sweep did not finish.
//   - Name, Engine string: the scenario's name, and the engine that ran it.
//   - FirstSeed uint64 and Seeds int: the first seed, and the number of consecutive seeds.
//   - Points: each has its Settings, which are pairs of Key and Value, and its Metrics. Metrics maps a metric's name
//     to its Mean, the number of Runs that measured it, and a Margin, which is half the width of the 95% confidence
//     interval, or nil for a single run. Its Handoffs, unless nil, hold the percentiles of the handoffs of all seeds.
//   - Warnings []string: the warnings of all runs.
//
// The method Print(io.Writer) error writes the means as a table, and Keys() []string returns the keys that were varied.
// The methods Gather and Write were exported by accident, and are deprecated.
type SweepResult = sweep.Result

const defaultSweepSeeds = 5

// Sweep runs a scenario with every combination of some values, under several seeds. Each element of vary gives a key of
// the scenario and its values, as in "radio.gap=0,5ms".
//
// The default engine is "sim". With another engine, the labs run one at a time on each machine.
func Sweep(ctx context.Context, file string, vary []string, repeats Repeats, o Options) (result SweepResult, err error) {
	o.Engine = cmp.Or(o.Engine, simulator)
	repeats.Seeds = cmp.Or(repeats.Seeds, defaultSweepSeeds)
	axes, err := sweep.ParseAxes(vary)
	if err := cmp.Or(err, repeats.check()); err != nil {
		return result, err
	}
	if o.Protocol != "" && slices.ContainsFunc(axes, func(a sweep.Axis) bool { return a.Key == sweep.Protocol }) {
		return result, usage.Errorf("--protocol cannot be used when the protocol is varied")
	}
	if o.Packets {
		return result, usage.Errorf("--packets cannot be used with several seeds; store one run with --seed")
	}
	draft, err := scenario.Open(file)
	if err != nil {
		return result, err
	}
	variants, err := sweep.Grid(draft, axes, repeats.Seeds)
	if err != nil {
		return result, err
	}
	first, err := admitSweep(file, variants, &repeats, o)
	if err != nil {
		return result, err
	}
	newProgress(o.Progress).printAll("note", first.Notes)
	s := runSeries{Repeats: repeats, labs: o.Engine != simulator}
	for i := range repeats.Seeds * len(variants) {
		s.jobs = append(s.jobs, sweepJob(variants, first.Seed, i, &o))
	}
	for _, v := range variants {
		s.points = append(s.points, v.Settings)
	}
	var varyFlags []string
	s.scenario, varyFlags, s.inputs = sweep.Bundle(draft.WithIdentity(first.Name, first.Seed), variants, axes)
	command := slices.Concat([]string{"sweep", store.ScenarioFile}, varyFlags, o.overrideFlags())
	s.manifest = newManifest(store.Sweep, first.Seed, command...)
	s.summarise = func(outcomes []batch.Outcome) func(store.Dir) error {
		result = SweepResult{Name: first.Name, Engine: o.Engine, FirstSeed: first.Seed, Seeds: repeats.Seeds}
		sweep.Summarise(&result, variants, outcomes)
		return func(d store.Dir) error { return sweep.Store(d, result, outcomes) }
	}
	err = s.run(ctx, o)
	return result, err
}

// storedVariants rebuilds a stored sweep's variants and options from the command that repeats it.
func storedVariants(d store.Dir, m store.Manifest) ([]sweep.Variant, Options, error) {
	o := storedOverrides(m)
	axes, err := sweep.ParseAxes(m.Values("--vary"))
	if err != nil {
		return nil, o, err
	}
	draft, err := scenario.Open(d.Path(store.ScenarioFile))
	if err != nil {
		return nil, o, err
	}
	variants, err := sweep.Grid(draft, axes, 1)
	return variants, o, err
}

func (o Options) forVariant(v sweep.Variant) Options {
	o.Protocol = cmp.Or(v.Protocol, o.Protocol)
	return o
}

// admitSweep checks that a sweep can run, and returns its first variant. Unless the sweep is for a cluster, whose nodes
// check their own memory, it sets the number of parallel runs.
func admitSweep(file string, variants []sweep.Variant, r *Repeats, o Options) (plannedRun, error) {
	if r.Slurm != nil {
		first, _, err := checkVariants(variants, readRun, o)
		if err == nil && o.Engine != simulator {
			err = cmp.Or(checkLabsOnSlurm(), first.checkLab(o))
		}
		return first, err
	}
	first, needs, err := checkVariants(variants, planRun, o)
	if err == nil {
		err = first.checkLab(o)
	}
	if err != nil {
		return first, err
	}
	newProgress(o.Progress).warnOfMissingPrograms(first.Scenario) // the runs print nothing
	if o.Engine != simulator {
		r.Jobs = 1
	}
	r.Jobs, err = admitJobs(file, *r, needs, memory.Own())
	return first, err
}

// checkVariants validates every variant before any of them runs, and returns the first, and the memory that
// each needs.
func checkVariants(variants []sweep.Variant, plan func(scenario.Draft, Options) (plannedRun, error), o Options) (first plannedRun, needs []memory.Bytes, err error) {
	if o.Engine == simulator {
		o.Out = "" // no history is stored
	}
	for i, v := range variants {
		run, err := plan(v.Draft, o.forVariant(v))
		switch {
		case err != nil && len(v.Settings) > 0:
			return run, nil, fmt.Errorf("with %s: %w", sweep.Describe(v.Settings), err)
		case err != nil:
			return run, nil, err
		case i == 0:
			first = run
		}
		needs = append(needs, footprint.Of(footprint.Run{Scenario: run.Scenario, Simulated: o.Engine == simulator, Measured: true}).Total())
	}
	return first, needs, nil
}

// sweepJob returns a sweep's job at an index. All variants of one seed come before the next seed, so that the first runs
// are representative and the estimate of the time left is soon accurate.
func sweepJob(variants []sweep.Variant, firstSeed uint64, i int, shared *Options) batch.Job {
	v, seed := &variants[i%len(variants)], firstSeed+uint64(i/len(variants))
	name := sweep.RunName(v.Settings, seed)
	return batch.Job{Name: name, Do: func(ctx context.Context) (batch.Outcome, error) {
		o := *shared // A million jobs must not each hold a copy.
		o.Progress, o.Seed = nil, new(seed)
		result, err := runVariant(ctx, *v, name, o)
		return batch.Outcome{Metrics: metrics.Of(result), Warnings: result.Doubts(), Handoffs: result.Handoffs}, err
	}}
}

// runVariant makes one run of a sweep. It stores the history only of a lab's run, since a simulation can be repeated.
func runVariant(ctx context.Context, v sweep.Variant, name string, o Options) (Result, error) {
	if o.Engine == simulator {
		o.Out = ""
	}
	o = o.forVariant(v)
	run, err := planRun(v.Draft, o)
	if err != nil {
		return Result{}, err
	}
	if o.Out == "" {
		return runScenario(ctx, run.Scenario, o, nil)
	}
	return run.runAndStore(ctx, labRunDir(store.Dir(o.Out), name), o)
}
