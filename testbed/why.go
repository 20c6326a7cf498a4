package testbed

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/batch"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/experiment/sweep"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/history"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
)

// An Explanation says where and why a host lost packets, and what its handoffs waited for. docs/guides/experiments.md
// lists the causes.
//
//   - Format int: the version of the format.
//   - Host string: the host's name.
//   - Runs int and Lost int64: the number of runs that were examined, and the packets that the host lost in them.
//   - Stretches: each range of consecutive packets that were lost for one cause, with that Cause and its Place.
//   - Causes: the number of Packets that were lost for each Cause.
//   - Handoffs: each of the host's handoffs, with the Delays that make up its time.
//   - Warnings []string: reasons not to trust the runs or the explanation.
//
// The method Print(io.Writer) error writes the explanation as tables. The method Add is deprecated.
type Explanation = history.Explanation

// WhyOptions choose what [WhyWith] explains.
type WhyOptions struct {
	// Protocol, if not empty, selects the runs under one protocol.
	Protocol string
	// Point selects a point of a sweep by its values, each as in "radio.gap=5ms".
	Point []string
	// Seed selects a run of a sweep. By default it is the first seed.
	Seed *uint64
	// Handoffs leaves the losses out, and so also accepts a host that only sends.
	Handoffs bool
	// Protocols are those that the sweep was given as [Options.Protocols].
	Protocols []protocol.Definition
}

// Why explains a host's losses and handoffs in an experiment that was stored with [Options.Out]. If protocol is not
// empty, it examines only the run under that protocol.
func Why(folder, host, protocol string) (Explanation, error) {
	return WhyWith(context.Background(), folder, host, WhyOptions{Protocol: protocol})
}

// WhyWith is like [Why], and can also choose a run of a sweep. If the simulator made that run, it simulates it again.
func WhyWith(ctx context.Context, folder, host string, o WhyOptions) (e Explanation, err error) {
	records, err := recordsIn(ctx, store.Dir(folder), o)
	if err != nil {
		return e, err
	}
	var names []string
	records = slices.DeleteFunc(records, func(r store.Record) bool {
		names = append(names, r.Result.Label())
		return o.Protocol != "" && !strings.EqualFold(o.Protocol, r.Result.Label())
	})
	if len(records) == 0 {
		return e, usage.Errorf("%s has no run under %q%s", folder, o.Protocol, spelling.Hint(o.Protocol, names))
	}
	e.Host = host
	for _, r := range records {
		if err := history.Explain(&e, r.History, r.Result, !o.Handoffs); err != nil {
			return e, err
		}
	}
	return e, nil
}

func recordsIn(ctx context.Context, d store.Dir, o WhyOptions) ([]store.Record, error) {
	manifest, err := d.Manifest()
	switch {
	case err != nil:
		return nil, err
	case manifest.Kind == store.Sweep:
		return sweepRecords(ctx, d, manifest, o)
	case manifest.Kind != store.Run && manifest.Kind != store.Comparison:
		return nil, usage.Errorf("%s holds a %s, but only a run, a comparison or a sweep records why packets were lost", d, manifest.Kind)
	case len(o.Point) > 0 || o.Seed != nil:
		return nil, usage.Errorf("--point and --seed choose a run of a sweep, but %s holds a %s", d, manifest.Kind)
	}
	return d.Records(manifest.Kind)
}

// sweepRecords returns the runs of a sweep that the options choose.
func sweepRecords(ctx context.Context, d store.Dir, manifest store.Manifest, o WhyOptions) (records []store.Record, err error) {
	if !d.Has(store.ResultFile) {
		return nil, usage.Errorf("the sweep in %s is unfinished; run the command that started it again to continue", d)
	}
	result, err := store.ReadJSON[sweep.Result](d, store.ResultFile)
	if err != nil {
		return nil, err
	}
	points, seed, err := sweep.Choose(result, o.Point, o.Protocol, o.Seed)
	if err != nil {
		return nil, err
	}
	for _, point := range points {
		run := storedRun{d, manifest, point, seed, sweep.RunName(result.Points[point].Settings, seed)}
		var record store.Record
		if result.Engine == simulator {
			record, err = run.simulateAgain(ctx, o.Protocols)
		} else {
			record, err = run.read()
		}
		if err != nil {
			return nil, err
		}
		records = append(records, record)
	}
	return records, nil
}

// A storedRun is one run of a stored sweep.
type storedRun struct {
	sweep    store.Dir
	manifest store.Manifest
	point    int
	seed     uint64
	name     string
}

// labRunDir returns the folder in which a sweep stores a lab's run, because a lab cannot repeat a run exactly.
func labRunDir(sweep store.Dir, name string) store.Dir { return sweep.Sub(store.Runs, batch.ID(name)) }

func (r storedRun) read() (store.Record, error) {
	d := labRunDir(r.sweep, r.name)
	if !d.Has(store.HistoryFile) {
		return store.Record{}, usage.Errorf("%s has no history of the run with %s; run the sweep again with --force", r.sweep, r.name)
	}
	records, err := d.Records(store.Run)
	if err != nil {
		return store.Record{}, err
	}
	return records[0], nil
}

// simulateAgain repeats the run with a log. The result has a warning unless it agrees with what the sweep measured.
func (r storedRun) simulateAgain(ctx context.Context, protocols []protocol.Definition) (record store.Record, err error) {
	stored, err := batch.Stored(r.sweep.Sub(store.Runs), r.name)
	if err != nil {
		return record, err
	}
	variant, o, err := r.variant()
	if err != nil {
		return record, err
	}
	o = o.forVariant(variant)
	o.Protocols = protocols
	run, err := planRun(variant.Draft, o)
	if err != nil {
		return record, err
	}
	log := measure.NewLog(run.Scenario)
	result, err := runScenario(ctx, run.Scenario, o, log)
	if err != nil {
		return record, err
	}
	if !maps.Equal(metrics.Of(result), stored.Metrics) {
		result.Warnings = append(result.Warnings, fmt.Sprintf("this explains a new run with %s, whose metrics are not those "+
			"that the sweep stored; another build made the sweep, or its scenario has been edited", r.name))
	}
	return store.Record{Result: result, History: history.Build(addressing.New(run.Scenario), log, result)}, nil
}

// variant returns the run's scenario and options.
func (r storedRun) variant() (sweep.Variant, Options, error) {
	variants, o, err := storedVariants(r.sweep, r.manifest)
	if err != nil {
		return sweep.Variant{}, o, err
	}
	o.Engine, o.Seed, o.Out = simulator, &r.seed, string(r.sweep)
	if r.point >= len(variants) {
		return sweep.Variant{}, o, usage.Errorf("%s: its command does not make the points of its result", r.sweep.Path(store.ManifestFile))
	}
	return variants[r.point], o, nil
}
