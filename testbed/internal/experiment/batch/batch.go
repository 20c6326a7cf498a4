// Package batch executes many runs in parallel, and stores each one's metrics as it ends so that a batch can be
// resumed.
package batch

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
)

// A Job is one run.
type Job struct {
	// Name must be unique in the batch, because it identifies the job's stored outcome.
	Name string
	// Do makes the run, and returns its metrics and warnings, and any handoffs that are to be kept.
	Do func(context.Context) (Outcome, error)
}

// An Outcome is what a job measured.
type Outcome struct {
	Format   int            `json:"format"`
	Name     string         `json:"name"`
	Metrics  metrics.Values `json:"metrics"`
	Warnings []string       `json:"warnings"`
	// Handoffs are only stored, because those of all runs may not fit in memory. Run returns their Times instead.
	Handoffs []measure.Handoff    `json:"handoffs,omitempty"`
	Times    metrics.HandoffTimes `json:"-"`
}

// condensed returns the outcome with the times of its handoffs in place of them.
func (o Outcome) condensed() Outcome {
	o.Times, o.Handoffs = metrics.TimesOf(o.Handoffs), nil
	return o
}

// Config controls how a batch runs.
type Config struct {
	// Workers is the number of jobs that run at the same time.
	Workers int
	// Dir is where outcomes are stored. A job whose outcome is already there is skipped. If Dir is empty, nothing is stored.
	Dir store.Dir
	// Progress is called once with the number of outcomes that were already stored, and then after each job.
	// The calls never overlap.
	Progress func(done, all int)
	// Delegate, if set, has the jobs executed by other processes, in place of Workers. It needs Dir.
	Delegate func(context.Context, Remainder) error
}

// A Remainder is the part of a batch that has yet to run.
type Remainder struct {
	Jobs    []Job // all of the batch's
	Pending []int // the indexes of those that have no outcome
	// Stored must be called with a pending job's index once its outcome is in Config.Dir.
	Stored func(index int) error
}

// Run executes the jobs, and returns their outcomes in the same order. It stops at the first failure.
func Run(ctx context.Context, jobs []Job, c Config) (outcomes []Outcome, err error) {
	outcomes = make([]Outcome, len(jobs))
	var pending []int
	for i, job := range jobs {
		if stored, ok := job.storedOutcome(c.Dir); ok {
			outcomes[i] = stored
		} else {
			pending = append(pending, i)
		}
	}
	done := len(jobs) - len(pending)
	c.Progress(done, len(jobs))
	var mu sync.Mutex
	finish := func(i int, o Outcome) {
		mu.Lock()
		defer mu.Unlock()
		outcomes[i] = o
		done++
		c.Progress(done, len(jobs))
	}
	if c.Delegate == nil {
		err = c.runHere(ctx, jobs, pending, finish)
	} else {
		err = c.Delegate(ctx, Remainder{jobs, pending, func(i int) error {
			stored, err := Stored(c.Dir, jobs[i].Name)
			if err == nil {
				finish(i, stored.condensed())
			}
			return err
		}})
	}
	if done < len(jobs) && ctx.Err() != nil {
		err = fmt.Errorf("stopped after %d of %d runs: %w", done, len(jobs), context.Cause(ctx))
	}
	return outcomes, err
}

func (c Config) runHere(ctx context.Context, jobs []Job, pending []int, finish func(int, Outcome)) error {
	group, stopped := errgroup.WithContext(ctx)
	group.SetLimit(c.Workers)
	for _, i := range pending {
		if stopped.Err() != nil {
			break
		}
		group.Go(func() error {
			outcome, err := jobs[i].run(stopped, c.Dir)
			if err == nil {
				finish(i, outcome)
			}
			return err
		})
	}
	return group.Wait()
}

// storedOutcome returns the job's outcome from an earlier batch. An unreadable file counts as absent, so the job runs again.
func (j Job) storedOutcome(dir store.Dir) (Outcome, bool) {
	if dir == "" {
		return Outcome{}, false
	}
	stored, err := Stored(dir, j.Name)
	return stored.condensed(), err == nil && stored.Name == j.Name
}

func (j Job) run(ctx context.Context, dir store.Dir) (Outcome, error) {
	o, err := j.Do(ctx)
	if err != nil {
		return Outcome{}, fmt.Errorf("%s: %w", j.Name, err)
	}
	o.Format, o.Name, o.Warnings = store.Format, j.Name, append([]string{}, o.Warnings...)
	if dir != "" {
		err = store.WriteJSON(dir, ID(j.Name)+".json", o)
	}
	return o.condensed(), err
}

// ID names a job's files. It is a hash of the job's name, which may be long and contain any character.
func ID(name string) string {
	sum := sha256.Sum256([]byte(name))
	return hex.EncodeToString(sum[:8])
}

// Stored reads the outcome of the job with a name.
func Stored(dir store.Dir, name string) (Outcome, error) {
	return store.ReadJSON[Outcome](dir, ID(name)+".json")
}

// Handoffs reads the handoffs that were stored with an outcome.
func Handoffs(dir store.Dir, o Outcome) ([]measure.Handoff, error) {
	if o.Name == "" || o.Metrics[metrics.Handoffs] == 0 {
		return nil, nil
	}
	stored, err := Stored(dir, o.Name)
	return stored.Handoffs, err
}

// Warnings returns the warnings of all outcomes, each prefixed with the name of its job.
func Warnings(outcomes []Outcome) []string {
	all := []string{}
	for _, o := range outcomes {
		for _, warning := range o.Warnings {
			all = append(all, o.Name+": "+warning)
		}
	}
	return all
}
