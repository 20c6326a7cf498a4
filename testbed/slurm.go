package testbed

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/privilege"
	"github.com/roamtree/roamtree/testbed/internal/experiment/batch"
	"github.com/roamtree/roamtree/testbed/internal/experiment/reproduce"
	"github.com/roamtree/roamtree/testbed/internal/experiment/slurm"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/experiment/sweep"
)

// Slurm has a sweep or a reproduction run on a Slurm cluster, as docs/guides/clusters.md describes. Options.Out must be
// a folder that the nodes share.
type Slurm struct {
	// Sbatch holds further arguments of sbatch, quoted as for a shell.
	Sbatch string
	// TaskCommand is required. The nodes run a copy of this program as "PROGRAM TaskCommand DIR", which must then call
	// [RunSlurmTask] with DIR.
	TaskCommand string
}

// connect checks that a series can run on the cluster. It is called before the output folder is touched.
func (s *Slurm) connect(ctx context.Context, jobs int, labs bool, o Options) (*slurm.Cluster, error) {
	path, err := filepath.Abs(o.Out)
	switch {
	case err != nil:
		return nil, err
	case o.Out == "":
		return nil, usage.Errorf("--slurm needs --out, with a folder that the cluster's nodes share")
	case strings.Contains(path, `\`):
		return nil, usage.Errorf("--out: Slurm cannot write logs to %s, because the path has a backslash", path)
	case s.TaskCommand == "":
		return nil, usage.Errorf("Slurm.TaskCommand is empty")
	}
	return slurm.Connect(ctx, slurm.Options{Sbatch: s.Sbatch, Jobs: jobs, Exclusive: labs})
}

// checkLabsOnSlurm returns an error if this user's jobs could not build labs.
func checkLabsOnSlurm() error {
	if err := privilege.Require(privilege.Lab); err != nil {
		return fmt.Errorf("a Slurm job runs as the user who submits it, so only root can submit labs: %w", err)
	}
	return nil
}

// runOnSlurm makes the runs of a series that has begun in its folder.
func (s runSeries) runOnSlurm(ctx context.Context, cluster *slurm.Cluster, config batch.Config, o Options) (_ []batch.Outcome, err error) {
	experiment := slurmExperiment{s.manifest, s.points, s.Seeds}
	// A fault in the stored experiment would otherwise show only after a wait in the queue.
	if _, err := experiment.load(slurm.Paths{Folder: store.Dir(o.Out)}, o); err != nil {
		return nil, err
	}
	work := slurm.Work{Command: s.Slurm.TaskCommand, Vrouter: o.Vrouter, Experiment: experiment}
	if s.labs && work.Vrouter == "" {
		if work.Vrouter, err = inventory.Vrouter(); err != nil {
			return nil, err
		}
	}
	w, err := slurm.Open(o.Out, newProgress(o.Progress).interject)
	if err != nil {
		return nil, err
	}
	defer w.Close()
	config.Delegate = func(ctx context.Context, rest batch.Remainder) error { return w.Run(ctx, cluster, work, rest) }
	return batch.Run(ctx, s.jobs, config)
}

// RunSlurmTask makes a node's share of the runs that [Slurm] submitted. Of the options, it uses only Protocols, and
// Progress, which must write to standard output or standard error.
func RunSlurmTask(ctx context.Context, dir string, o Options) error {
	return slurm.RunTask(ctx, dir, newProgress(o.Progress).w, func(e slurmExperiment, paths slurm.Paths) (func(int) batch.Job, error) {
		return e.load(paths, o)
	})
}

// A slurmExperiment is what a node needs, beside the stored scenario and inputs, to make any run of a series.
type slurmExperiment struct {
	Manifest store.Manifest
	// Points are a sweep's settings as the user gave them. They name its runs, whereas the manifest's command has the
	// paths of the stored inputs.
	Points [][]sweep.Setting
	Seeds  int
}

// load returns a function that gives the series' job at an index.
func (e slurmExperiment) load(paths slurm.Paths, caller Options) (func(int) batch.Job, error) {
	m := e.Manifest
	if m.Kind == store.Reproduction {
		study, err := reproduce.New(m.Repeat[1], slices.Contains(m.Repeat, "--full"), *m.Seed, e.Seeds)
		return study.Job, err
	}
	variants, o, err := storedVariants(paths.Folder, m)
	if err := cmp.Or(paths.Folder.CheckInputs(m), err); err != nil {
		return nil, err
	}
	if len(variants) != len(e.Points) {
		return nil, usage.Errorf("--slurm needs each value of --vary that names a file to differ from the others, " +
			"and to hold no other varied key; vary the file's own key, such as topology.file")
	}
	for i := range variants {
		variants[i].Settings = e.Points[i]
	}
	o.Protocols, o.Out, o.Vrouter = caller.Protocols, string(paths.Out), paths.Vrouter
	return func(i int) batch.Job { return sweepJob(variants, *m.Seed, i, &o) }, nil
}
