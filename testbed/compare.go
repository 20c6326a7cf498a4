package testbed

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/footprint"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A Comparison holds the results of one scenario and one seed under several protocols. docs/guides/experiments.md
// defines the metrics.
//
//   - Format int: the version of the format. It is 0 if the comparison did not finish.
//   - Name, Engine string, and Seed uint64: what was run.
//   - Summary: a list with the Protocol, the Features and the Metrics of each run. Metrics maps a metric's name to
//     its float64 value.
//   - Results []Result: the full result of each run, in the same order.
//
// The method Print(io.Writer) error writes the comparison as a table, and Headlines returns that table's metrics.
type Comparison = metrics.Comparison

// Compare runs a scenario under each of the protocols in turn, with the same seed and therefore the same movements. If
// the list is empty, it uses every protocol that can run the scenario. A name may have features, as in
// "amtree+anticipate+lossless".
func Compare(ctx context.Context, file string, protocols []string, o Options) (c Comparison, err error) {
	draft, err := scenario.Open(file)
	if err != nil {
		return c, err
	}
	runs, err := planComparison(protocols, draft, o)
	if err != nil {
		return c, err
	}
	if o.Out == "" {
		return runComparison(runs, o, func(run plannedRun, o Options) (Result, error) {
			return runScenario(ctx, run.Scenario, o, nil)
		})
	}
	folder, err := claimFolder(o.Out, o.Force)
	if err != nil {
		return c, err
	}
	defer folder.Close()
	if err := beginComparison(folder.Dir, draft, runs, o); err != nil {
		return c, err
	}
	c, err = runComparison(runs, o, func(run plannedRun, o Options) (Result, error) {
		return run.runAndStore(ctx, folder.Sub(store.Runs, run.label), o)
	})
	if err != nil {
		return c, err
	}
	if err := cmp.Or(folder.WriteSummary(c.Results...), store.WriteJSON(folder.Dir, store.ResultFile, c)); err != nil {
		return c, err
	}
	return c, reportAndCommit(ctx, folder, newProgress(o.Progress))
}

// CompareSeeds is like [Compare], but runs each protocol under several seeds, which gives confidence intervals. It is a
// [Sweep] that varies the protocol, except that its default engine is that of [Run].
func CompareSeeds(ctx context.Context, file string, protocols []string, repeats Repeats, o Options) (SweepResult, error) {
	if len(o.Captures) > 0 {
		return SweepResult{}, usage.Errorf("--pcap cannot be used with --seeds; capture one run with --seed")
	}
	draft, err := scenario.Open(file)
	if err != nil {
		return SweepResult{}, err
	}
	runs, err := planComparison(protocols, draft, o)
	if err != nil {
		return SweepResult{}, err
	}
	o.Engine, o.Protocol = cmp.Or(o.Engine, engines[0]), ""
	return Sweep(ctx, file, []string{"protocol=" + protocolList(runs)}, repeats, o)
}

func protocolList(runs []plannedRun) string {
	var names []string
	for _, run := range runs {
		names = append(names, run.label)
	}
	return strings.Join(names, ",")
}

// planComparison checks the scenario under every protocol first, so that a mistake does not surface after earlier runs
// have taken their time. A protocol that cannot run the scenario is an error if the caller named it, and is otherwise
// left out.
func planComparison(protocols []string, draft scenario.Draft, o Options) (runs []plannedRun, err error) {
	// planRun reports any error in the caller's protocols.
	known, _ := o.protocols()
	named := len(protocols) > 0
	if !named {
		// Report a scenario that even its own protocol cannot run.
		if _, err := planRun(draft, o); err != nil {
			return nil, err
		}
		protocols = known.Names()
	}
	problems := map[string]error{}
	for _, name := range protocols {
		o.Protocol = name
		run, problem := planRun(draft, o)
		switch {
		case name == "":
			return nil, usage.Errorf("--protocols has an empty name")
		case problem != nil && named:
			return nil, problem
		case problem != nil:
			problems[name] = problem
		default:
			if err := run.checkDiffersFrom(runs); err != nil {
				return nil, err
			}
			runs = append(runs, run)
		}
	}
	for _, name := range known.On(runs[0].Network()).Names() {
		if problems[name] != nil {
			newProgress(o.Progress).printf("leaving out %s: %v", name, problems[name])
		}
	}
	last := runs[len(runs)-1].Scenario
	if err := admit(draft.Path(), footprintOf(last, o), footprint.OfResults(last, len(runs)-1)); err != nil {
		return nil, err
	}
	return runs, runs[0].checkLab(o)
}

// checkDiffersFrom refuses a run that the comparison already has, under the same label or another.
func (run plannedRun) checkDiffersFrom(others []plannedRun) error {
	for _, other := range others {
		if other.label == run.label {
			return usage.Errorf("--protocols has %s twice", run.label)
		}
		if other.Protocol.Name == run.Protocol.Name && other.Lossless == run.Lossless && other.Anticipate == run.Anticipate {
			return usage.Errorf("--protocols has %s and %s, which are the same run: the scenario's and the flags' features apply to both", other.label, run.label)
		}
	}
	return nil
}

// beginComparison stores the scenario and its input files, with a manifest that says how to repeat the comparison.
func beginComparison(d store.Dir, draft scenario.Draft, runs []plannedRun, o Options) error {
	o.Engine, o.Protocol = cmp.Or(o.Engine, engines[0]), ""
	manifest := newManifest(store.Comparison, runs[0].Seed, "compare", store.ScenarioFile, "--protocols", protocolList(runs))
	manifest.Repeat = append(manifest.Repeat, o.overrideFlags()...)
	if o.Packets {
		manifest.Repeat = append(manifest.Repeat, "--packets")
	}
	var inputs []scenario.Input
	text := draft.WithIdentity(runs[0].Name, runs[0].Seed).WithBundledInputs(&inputs).Text()
	return d.Begin(&manifest, text, inputs)
}

func runComparison(runs []plannedRun, o Options, execute func(plannedRun, Options) (Result, error)) (Comparison, error) {
	var results []Result
	for i, run := range runs {
		newProgress(o.Progress).printf("%d of %d: %s", i+1, len(runs), run.label)
		o.Protocol = run.label
		result, err := execute(run, o)
		if err != nil {
			return Comparison{}, fmt.Errorf("%s: %w", run.label, err)
		}
		results = append(results, result)
	}
	return metrics.Compare(results), nil
}
