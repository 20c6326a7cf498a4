package slurm

import (
	"cmp"
	"context"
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
	retried := map[string]int{} // the tasks whose runs will be submitted again, by how they ended
	for _, i := range slices.Sorted(maps.Keys(open)) {
		if !statuses[i].hasEnded() {
			continue
		}
		open[i] = cmp.Or(open[i], time.Now())
		undone := s.stillPending(s.array.Tasks[i].Runs)
		if len(undone) > 0 && statuses[i].state == "COMPLETED" && time.Since(open[i]) < cacheTimeout {
			continue
		}
		delete(open, i)
		if len(undone) == 0 {
			continue
		}
		e := readEnding(statuses[i], s.array.logFile(i))
		if err := s.judge(e, undone); err != nil {
			return err
		}
		retried[e.String()]++
	}
	for _, how := range slices.Sorted(maps.Keys(retried)) {
		s.printf("%s %s; the unfinished runs will be submitted again", table.Count(retried[how], "task"), how)
	}
	return nil
}

func (s *submitter) stillPending(runs []int) []int {
	return slices.DeleteFunc(slices.Clone(runs), func(run int) bool { return !s.pending[run] })
}

// explainWait gives Slurm's reasons if tasks are waiting, and none has run since the last poll.
func (s *submitter) explainWait(statuses map[int]status) {
	reasons := map[string]bool{}
	for _, status := range statuses {
		switch {
		case status.hasEnded():
		case status.state != "PENDING":
			s.news, s.idleAt = "", 0
			return
		case status.reason != "None" && status.reason != "JobArrayTaskLimit": // These pass at the scheduler's next turn.
			reasons[status.reason] = true
		}
	}
	if len(reasons) > 0 && s.idleAt == len(s.pending) {
		s.announce("no task is running, and Slurm's reason is: %s", strings.Join(slices.Sorted(maps.Keys(reasons)), "; "))
	}
	s.idleAt = len(s.pending)
}
