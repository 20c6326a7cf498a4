package testbed

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strconv"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/batch"
	"github.com/roamtree/roamtree/testbed/internal/experiment/slurm"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/experiment/sweep"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Repeats control how often a sweep or a reproduction runs each scenario, and how many runs it makes in parallel.
type Repeats struct {
	// Seeds is the number of consecutive seeds. If it is 0, a sweep uses 5, and a reproduction the paper's default.
	Seeds int
	// Jobs is the number of simulations that run at the same time. If it is 0, there is one for each core,
	// or fewer if a sweep's runs are too large for that.
	// On a cluster, it is the most Slurm jobs that run at the same time, and 0 is no limit.
	Jobs int
	// Slurm, if not nil, has a cluster make the runs.
	Slurm *Slurm
}

// maxSeeds keeps a mistyped number from exhausting the memory.
const maxSeeds = 100_000

func (r Repeats) check() error {
	if r.Seeds < 0 || r.Seeds > maxSeeds || r.Jobs < 0 {
		return usage.Errorf("--seeds must be from 1 to %d, and --jobs must be at least 1", maxSeeds)
	}
	return nil
}

// A runSeries is the runs of a sweep or a reproduction. With Options.Out, each run is stored as soon as it ends, so
// that an interrupted series can be continued.
type runSeries struct {
	manifest store.Manifest // run appends --seeds to its Repeat
	scenario string         // the text to store, if the runs share one scenario
	inputs   []scenario.Input
	jobs     []batch.Job
	points   [][]sweep.Setting // of a sweep
	labs     bool              // whether the runs are labs
	Repeats
	svg bool // whether to write the plots as SVG files too

	// summarise computes the result from the outcomes of all runs, and returns a function that stores it.
	summarise func([]batch.Outcome) (write func(store.Dir) error)
}

func (s runSeries) run(ctx context.Context, o Options) (err error) {
	var cluster *slurm.Cluster
	if s.Slurm != nil {
		if cluster, err = s.Slurm.connect(ctx, s.Jobs, s.labs, o); err != nil {
			return err
		}
	}
	p := newProgress(o.Progress)
	config := batch.Config{Workers: cmp.Or(s.Jobs, runtime.GOMAXPROCS(0)), Progress: p.batchReporter()}
	if o.Out == "" {
		outcomes, err := batch.Run(ctx, s.jobs, config)
		if err == nil {
			s.summarise(outcomes)
		}
		return err
	}
	folder, err := store.Claim(o.Out)
	if err != nil {
		return err
	}
	defer folder.Close()
	s.manifest.Repeat = append(s.manifest.Repeat, "--seeds", strconv.Itoa(s.Seeds))
	if err := s.begin(ctx, folder, o); err != nil {
		return err
	}
	config.Dir = folder.Sub(store.Runs)
	var outcomes []batch.Outcome
	if cluster == nil {
		outcomes, err = batch.Run(ctx, s.jobs, config)
	} else {
		outcomes, err = s.runOnSlurm(ctx, cluster, config, o)
	}
	if err != nil {
		return fmt.Errorf("%w; the finished runs are stored, so run the same command without --force to continue", err)
	}
	writeResult := s.summarise(outcomes)
	if err := cmp.Or(writeResult(folder.Dir), store.WriteJSON(folder.Dir, store.ManifestFile, s.manifest)); err != nil {
		return err
	}
	return writeReport(folder.Dir, s.svg || folder.Has(store.Plots), p)
}

// begin starts a new series in the folder, or continues the one that is there if it is the same experiment.
func (s *runSeries) begin(ctx context.Context, folder *store.Folder, o Options) error {
	if err := folder.Begin(&s.manifest, s.scenario, s.inputs); err != nil {
		return err
	}
	dismantle := func() error { return slurm.Dismantle(ctx, o.Out, newProgress(o.Progress).printf) }
	if folder.Earlier == nil || o.Force {
		if err := dismantle(); err != nil {
			return err
		}
		return folder.Commit()
	}
	if difference := s.differsFrom(*folder.Earlier); difference != "" {
		return fmt.Errorf("%w (it cannot be continued, because %s)", folder.CheckVacant(), difference)
	}
	s.manifest.Started = folder.Earlier.Started
	folder.Resume()
	if s.Slurm == nil {
		return dismantle()
	}
	return nil
}

// differsFrom returns the reason why this series cannot continue an earlier one. It returns "" if the two are the same,
// or differ only in that this one has more seeds.
func (s *runSeries) differsFrom(earlier store.Manifest) string {
	now := s.manifest
	last := len(now.Repeat) - 1 // the index of the value of --seeds
	if len(earlier.Repeat) != len(now.Repeat) || !slices.Equal(earlier.Repeat[:last], now.Repeat[:last]) {
		return "it was made by `" + earlier.Command() + "`"
	}
	earlierSeeds, _ := strconv.Atoi(earlier.Repeat[last])
	switch {
	case earlierSeeds > s.Seeds:
		return "it has more seeds"
	case !slices.Equal(earlier.Inputs, now.Inputs):
		return "its scenario, seed or inputs were others"
	case earlier.Environment.Build != now.Environment.Build:
		return "another build of the program made it"
	}
	return ""
}
