package slurm

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/batch"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
)

// Paths are where a task finds what it needs, and where it may write.
type Paths struct {
	Folder  store.Dir // the experiment's folder, to be read only
	Out     store.Dir // stands in for that folder when a run stores files of its own
	Vrouter string    // the copy of Work.Vrouter
}

// RunTask makes the runs of the task that Slurm started this process for. Its array's folder is dir, and log must go to
// the job's output. The function load turns Work.Experiment into a function that returns the batch's job at an index.
func RunTask[E any](ctx context.Context, dir string, log io.Writer, load func(E, Paths) (func(int) batch.Job, error)) error {
	a, err := openArray(store.Dir(dir))
	if err != nil {
		return err
	}
	index, err := strconv.Atoi(os.Getenv("SLURM_ARRAY_TASK_ID"))
	if err != nil || index < 0 || index >= len(a.Tasks) {
		return usage.Errorf("SLURM_ARRAY_TASK_ID names no task of %s", a.name())
	}
	var experiment E
	if err := json.Unmarshal(a.Experiment, &experiment); err != nil {
		return err
	}
	jobAt, err := load(experiment, Paths{a.Folder, a.dir, a.Folder.Sub(store.Slurm).Path(vrouterFile)})
	if err != nil {
		return err
	}
	t := a.Tasks[index]
	run := func(runs []int, workers int) error {
		var jobs []batch.Job
		for _, i := range runs {
			jobs = append(jobs, a.logged(i, jobAt(i), log))
		}
		_, err := batch.Run(ctx, jobs, batch.Config{Workers: workers, Dir: a.dir.Sub(store.Runs), Progress: func(int, int) {}})
		return err
	}
	if err := run(t.Runs[:t.Retries], 1); err != nil {
		return err
	}
	return run(t.Runs[t.Retries:], a.workers())
}

// workers returns how many runs a task makes at once. Some clusters give even the smallest job a whole node.
func (a *array) workers() int {
	cpus, _ := strconv.Atoi(os.Getenv("SLURM_CPUS_ON_NODE"))
	if a.Options.Exclusive {
		return 1
	}
	return max(1, cpus)
}

var errRetired = errors.New("the experiment no longer wants this job")

// logged returns a job that also writes the lines from which readEnding learns what the task was doing.
func (a *array) logged(run int, job batch.Job, log io.Writer) batch.Job {
	return batch.Job{Name: job.Name, Do: func(ctx context.Context) (batch.Outcome, error) {
		if ctx.Err() != nil {
			return batch.Outcome{}, context.Cause(ctx)
		}
		if !a.dir.Has(planFile) {
			return batch.Outcome{}, errRetired
		}
		fmt.Fprintf(log, "run %d begins: %s\n", run, job.Name)
		outcome, err := job.Do(ctx)
		if err != nil && ctx.Err() == nil {
			fmt.Fprintf(log, "run %d failed: %s: %v\n", run, job.Name, err)
		}
		return outcome, err
	}}
}
