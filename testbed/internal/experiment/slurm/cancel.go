package slurm

import (
	"context"
	"errors"
	"time"
)

const (
	// cancelTimeout is how long a process that is stopping tries to reach the controller.
	cancelTimeout = 20 * time.Second
	// exitTimeout is how long tasks get to exit once they have finished or have been cancelled.
	exitTimeout = 5 * time.Second
)

// cancel cancels the array, even if the context has ended. It reports whether the controller could be reached.
func (w *Workspace) cancel(ctx context.Context) bool {
	ctx, stop := context.WithTimeout(context.WithoutCancel(ctx), cancelTimeout)
	defer stop()
	err := scancel(ctx, w.array.name())
	for err != nil && unreachable.MatchString(err.Error()) && sleep(ctx, minPoll) == nil {
		err = scancel(ctx, w.array.name())
	}
	if err != nil {
		w.printf("warning: the jobs could not be cancelled (%v); `scancel --name=%s` does that", err, w.array.name())
		return false
	}
	w.awaitExit(ctx)
	return true
}

// awaitExit waits briefly for all of the array's tasks to end, and reports whether they did.
func (w *Workspace) awaitExit(ctx context.Context) bool {
	ctx, stop := context.WithTimeout(ctx, exitTimeout)
	defer stop()
	for pause := collectInterval; sleep(ctx, pause) == nil; pause *= 2 {
		if tasks, err := squeue(ctx, w.array.name()); err == nil && allEnded(tasks) {
			return true
		}
	}
	return false
}

func allEnded(tasks map[int]status) bool {
	for _, s := range tasks {
		if !s.hasEnded() {
			return false
		}
	}
	return true
}

// cancelOrphan cancels the array of an earlier process, if there is one. Should that fail, the tasks find their array
// retired and stop by themselves.
func (w *Workspace) cancelOrphan(ctx context.Context) error {
	if w.array == nil {
		return nil
	}
	w.printf("cancelling the jobs %s, which an earlier mhsim left", w.array.name())
	w.cancel(ctx)
	_, err := w.array.collect(w.folder)
	return errors.Join(err, w.retire())
}

func (w *Workspace) retire() error {
	a := w.array
	w.array = nil
	return a.retire()
}

// sleep waits, and returns the context's cause if that ends first.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
