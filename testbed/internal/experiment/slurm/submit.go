package slurm

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"

	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/abort"
	"github.com/roamtree/roamtree/testbed/internal/experiment/batch"
)

// The names of the programs' copies in the workspace.
const (
	programFile = "mhsim"
	vrouterFile = "vrouter"
)

// Work tells the nodes how to make a batch's runs.
type Work struct {
	// Command is the first argument with which this program calls RunTask. The second is RunTask's dir.
	Command string
	// Vrouter is the path of the program that labs need, or empty.
	Vrouter string
	// Experiment is passed to the tasks as JSON.
	Experiment any
}

// A submitter sees one batch through the cluster.
type submitter struct {
	*Workspace
	cluster *Cluster
	work    Work
	batch.Remainder

	pending  map[int]bool   // the runs that are not stored yet
	byID     map[string]int // the runs by the names of their files
	attempts map[int]int    // how many tasks have ended during each run
	idleAt   int            // how many runs were pending at the last poll, if that found no task running
	news     string         // the latest reason for waiting that the user was given
}

func (w *Workspace) newSubmitter(c *Cluster, work Work, rest batch.Remainder) *submitter {
	s := &submitter{Workspace: w, cluster: c, work: work, Remainder: rest, pending: map[int]bool{}, byID: map[string]int{}, attempts: map[int]int{}}
	for _, run := range rest.Pending {
		s.pending[run] = true
		s.byID[batch.ID(rest.Jobs[run].Name)] = run
	}
	return s
}

// Run makes the remaining runs of a batch on the cluster, and then removes the workspace. After a failure or an
// interruption it cancels its jobs, and leaves their logs.
func (w *Workspace) Run(ctx context.Context, c *Cluster, work Work, rest batch.Remainder) error {
	defer abort.Hold("cancelling the Slurm jobs")()
	s := w.newSubmitter(c, work, rest)
	err := s.run(ctx)
	// An array that could not be cancelled stays in the workspace, for the next process to adopt.
	if s.array != nil && (err == nil && s.awaitExit(ctx) || s.cancel(ctx)) {
		err = errors.Join(err, s.collect(), s.retire())
	}
	if err != nil {
		return err
	}
	if err := s.remove(); err != nil { // On NFS, a task that is slow to exit keeps its files.
		s.printf("warning: %v", err)
	}
	return nil
}

func (s *submitter) run(ctx context.Context) error {
	if err := s.prepare(ctx); err != nil {
		return err
	}
	for len(s.pending) > 0 {
		if s.array == nil {
			if err := s.submit(ctx); err != nil {
				return err
			}
		}
		if err := s.watch(ctx); err != nil {
			return err
		}
	}
	return nil
}

// prepare adopts the array of an earlier process if that asked the same of Slurm. Otherwise it installs the programs.
func (s *submitter) prepare(ctx context.Context) error {
	if s.array != nil && s.array.Options == s.cluster.Options {
		s.printf("adopting the jobs %s, which an earlier mhsim left", s.array.name())
		return nil
	}
	if s.array != nil {
		s.printf("cancelling the jobs %s, which an earlier mhsim left with other flags", s.array.name())
		s.cancel(ctx)
		if err := errors.Join(s.collect(), s.retire()); err != nil {
			return err
		}
	}
	err := s.install(programFile, "/proc/self/exe")
	if err == nil && s.work.Vrouter != "" {
		err = s.install(vrouterFile, s.work.Vrouter)
	}
	return err
}

// submit submits an array. It halves the array until the cluster's limits allow it, and waits for as long as they allow
// none or the controller is away.
func (s *submitter) submit(ctx context.Context) error {
	full := min(s.cluster.arraySize, len(s.pending))
	for size, pause := full, minPoll; ctx.Err() == nil; {
		runs := s.nextRuns(size, full)
		if err := s.planArray(runs, size); err != nil {
			return err
		}
		id, refusal := s.cluster.sbatch(ctx, s.array, s.script())
		if refusal == nil {
			s.printf("submitted %s as Slurm job %s (%s), an array of %s",
				table.Count(len(runs), "run"), id, s.array.name(), table.Count(size, "task"))
			return nil
		}
		if err := s.withdraw(ctx, refusal); err != nil {
			return err
		}
		isOverLimit := overLimit.MatchString(refusal.Error())
		switch {
		case isOverLimit && size > 1:
			size /= 2
		case isOverLimit || unreachable.MatchString(refusal.Error()):
			s.announce("waiting to submit: %v", refusal)
			_ = sleep(ctx, pause) // The loop's condition sees an interruption.
			size, pause = full, min(2*pause, maxPoll)
		default:
			return usage.Errorf("Slurm refused the jobs (%w)", refusal)
		}
	}
	return context.Cause(ctx)
}

// nextRuns returns the runs for an array, beginning with those that have had the most attempts. An array that is not of
// the full size gets only its share of the batch, but at least an eighth, because the cluster may allow more later.
func (s *submitter) nextRuns(size, full int) []int {
	runs := slices.SortedFunc(maps.Keys(s.pending), func(a, b int) int { return cmp.Or(s.attempts[b]-s.attempts[a], a-b) })
	return runs[:min(len(runs), max(len(runs)*size/full, (len(s.Pending)+7)/8))]
}

// planArray makes the folder of an array with so many tasks.
func (s *submitter) planArray(runs []int, size int) error {
	experiment, err := json.Marshal(s.work.Experiment)
	if err != nil {
		return err
	}
	retries := 0
	for retries < len(runs) && s.attempts[runs[retries]] > 0 {
		retries++
	}
	a, err := newArray(plan{s.folder, s.cluster.Options, experiment, divide(runs[:retries], runs[retries:], size)})
	if err == nil {
		s.array = a
	}
	return err
}

func (s *submitter) script() string {
	return fmt.Sprintf("exec %s %s %s", usage.Quote(s.dir().Path(programFile)), usage.Quote(s.work.Command), usage.Quote(string(s.array.dir)))
}

// withdraw removes an array for which sbatch failed. If only the controller's answer was lost, the array is in the queue
// all the same.
func (s *submitter) withdraw(ctx context.Context, refusal error) error {
	if ctx.Err() != nil {
		return context.Cause(ctx) // Run cancels the array.
	}
	for unreachable.MatchString(refusal.Error()) && scancel(ctx, s.array.name()) != nil {
		s.announce("waiting to submit: %v", refusal)
		if err := sleep(ctx, 5*minPoll); err != nil {
			return err
		}
	}
	dir := s.array.dir
	s.array = nil
	return os.RemoveAll(string(dir))
}

// announce tells the user why nothing happens, unless that is what they were told last.
func (s *submitter) announce(format string, args ...any) {
	if news := fmt.Sprintf(format, args...); news != s.news {
		s.news = news
		s.printf("%s", news)
	}
}
