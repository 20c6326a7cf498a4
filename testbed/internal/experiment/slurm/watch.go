package slurm

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/internal/cli/table"
)

const (
	// Progress is read from the folder, which costs the controller nothing.
	collectInterval = 250 * time.Millisecond
	// The controller is asked after a tenth of the array's age, within these bounds.
	minPoll, maxPoll = time.Second, 30 * time.Second
	// cacheTimeout is how long a completed task's files may take to appear. NFS caches a folder for up to 60 s by default.
	cacheTimeout = 90 * time.Second
)

// watch follows the array until no run is pending. If all tasks end before that, it retires the array.
func (s *submitter) watch(ctx context.Context) error {
	start := time.Now()
	nextPoll := start.Add(minPoll)
	open := map[int]time.Time{} // the tasks that may yet deliver a run, and when each was first seen to have ended
	for i := range s.array.Tasks {
		open[i] = time.Time{}
	}
	for len(open) > 0 {
		if err := cmp.Or(sleep(ctx, collectInterval), s.collect()); err != nil || len(s.pending) == 0 {
			return err
		}
		if time.Now().Before(nextPoll) {
			continue
		}
		if err := s.poll(ctx, open); err != nil {
			return err
		}
		nextPoll = time.Now().Add(min(max(time.Since(start)/10, minPoll), maxPoll))
	}
	return s.retire()
}

// collect stores the runs that the array's tasks have finished.
func (s *submitter) collect() error {
	ids, err := s.array.collect(s.folder)
	for _, id := range ids {
		if run, ok := s.byID[id]; ok && s.pending[run] {
			delete(s.pending, run)
			err = cmp.Or(err, s.Stored(run))
		}
	}
	return err
}

// poll asks the controller about the open tasks, and closes those that have ended.
func (s *submitter) poll(ctx context.Context, open map[int]time.Time) error {
	statuses, err := squeue(ctx, s.array.name())
	if err != nil {
		if ctx.Err() == nil {
			s.announce("the controller does not answer, but running jobs go on (%v)", err)
		}
		return context.Cause(ctx)
	}
	s.explainWait(statuses)
	if err := s.collect(); err != nil { // A task may have finished a run just before it ended.
		return err
	}
	for _, i := range slices.Sorted(maps.Keys(open)) {
		if !statuses[i].hasEnded() {
			continue
		}
		open[i] = cmp.Or(open[i], time.Now())
		undone := slices.DeleteFunc(slices.Clone(s.array.Tasks[i].Runs), func(run int) bool { return !s.pending[run] })
		if len(undone) > 0 && statuses[i].state == "COMPLETED" && time.Since(open[i]) < cacheTimeout {
			continue
		}
		delete(open, i)
		if len(undone) > 0 {
			if err := s.judge(readEnding(statuses[i], s.array.logFile(i)), undone); err != nil {
				return err
			}
		}
	}
	return nil
}

// explainWait gives Slurm's reasons if tasks are waiting and none is running.
func (s *submitter) explainWait(statuses map[int]status) {
	reasons, waiting := map[string]bool{}, 0
	for _, status := range statuses {
		switch {
		case status.hasEnded():
		case status.state != "PENDING":
			s.news = ""
			return
		case status.reason != "None" && status.reason != "JobArrayTaskLimit": // These pass at the scheduler's next turn.
			reasons[status.reason] = true
			waiting++
		}
	}
	if waiting > 0 {
		s.announce("no task is running, and Slurm keeps %s waiting: %s",
			table.Count(waiting, "task"), strings.Join(slices.Sorted(maps.Keys(reasons)), "; "))
	}
}

// maxAttempts is how many tasks may end during one run before it is given up.
const maxAttempts = 3

// judge decides about the runs that a task left undone. It returns an error unless they are to be submitted again.
func (s *submitter) judge(e ending, undone []int) error {
	underWay := slices.DeleteFunc(slices.Clone(e.begun), func(run int) bool { return !s.pending[run] })
	switch {
	case e.failure != "":
		return s.giveUp(e, e.failure)
	case e.limit() != "" && len(e.begun) == 1 && len(underWay) == 1:
		return s.giveUp(e, s.Jobs[underWay[0]].Name+": "+e.limit())
	case len(underWay) == 0:
		underWay = undone[:1] // Something must count the attempts of tasks that never get to a run.
	}
	for _, run := range underWay {
		s.attempts[run]++
		if s.attempts[run] >= maxAttempts {
			return s.giveUp(e, fmt.Sprintf("%s: gave up after %d attempts, of which the last %s", s.Jobs[run].Name, maxAttempts, e))
		}
	}
	s.printf("a task %s, and its %s will be submitted again", e, table.Count(len(undone), "unfinished run"))
	return nil
}

// giveUp shows the end of a task's log, and returns the error that stops the batch.
func (s *submitter) giveUp(e ending, why string) error {
	if !e.hasLog {
		return fmt.Errorf("%s, and left no log: every node must be able to write to %s under that path", why, s.folder)
	}
	s.printf("the task's log ends with:\n%s", e.tail())
	return fmt.Errorf("%s (the log is %s)", why, e.logFile)
}
