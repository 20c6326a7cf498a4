package testbed

import (
	"cmp"
	"fmt"
	"runtime"
	"slices"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/memory"
	"github.com/roamtree/roamtree/testbed/internal/engine/lab"
	"github.com/roamtree/roamtree/testbed/internal/experiment/footprint"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// footprintOf describes a run to its end, under the options.
func footprintOf(s *scenario.Scenario, o Options) footprint.Run {
	return footprint.Run{Scenario: s, Simulated: o.Engine == simulator, Measured: s.Duration > 0, Stored: o.Out != ""}
}

// admit refuses a run that cannot fit in the memory, together with what the caller keeps beside it.
func admit(file string, run footprint.Run, beside ...footprint.Part) error {
	err := admitOwn(file, run, beside...)
	if err != nil || run.Simulated {
		return err
	}
	routers := footprint.Part{What: fmt.Sprintf("the %d routers of its lab", len(run.Graph.Routers)), Size: lab.RouterMemory(run.Scenario)}
	programs := footprint.Part{What: fmt.Sprintf("%d programs", len(run.Programs)), Size: lab.ProgramMemory(run.Scenario)}
	return tooLarge(file, append(append(footprint.Of(run), beside...), routers, programs).Check(memory.Shared()))
}

// admitOwn is like admit, but leaves out the routers of a lab.
func admitOwn(file string, run footprint.Run, beside ...footprint.Part) error {
	return tooLarge(file, append(footprint.Of(run), beside...).Check(memory.Own()))
}

// warnIfTooLong warns of a run that will fill the memory before its end. It is not refused, because a very long duration
// is the usual way to run until an interrupt.
func warnIfTooLong(s *scenario.Scenario, o Options) {
	if err := footprint.AtEnd(footprintOf(s, o)).Check(memory.Own()); err != nil {
		newProgress(o.Progress).printf("warning: %q cannot be played to its end: %v", s.Name, err)
	}
}

func tooLarge(file string, why error) error {
	if why == nil {
		return nil
	}
	return usage.Errorf("%s: the scenario is too large: %w", file, why)
}

// slack is how many times its estimate a run is taken to need, when the number of parallel runs is left open.
const slack = 3

// admitJobs returns how many runs to make in parallel, given the estimate for each of a sweep's variants. It refuses a
// number that the user asked for if that cannot fit. Otherwise it chooses one that leaves room to spare.
func admitJobs(file string, r Repeats, needs []memory.Bytes, room memory.Room) (int, error) {
	jobs := min(cmp.Or(r.Jobs, runtime.GOMAXPROCS(0)), r.Seeds*len(needs))
	if r.Jobs == 0 {
		return max(1, int(min(memory.Bytes(jobs), room.Size/(slack*slices.Max(needs))))), nil
	}
	if total := memory.Bytes(jobs) * slices.Min(needs); total > room.Size {
		return 0, usage.Errorf("%s: %d runs in parallel need at least %v of memory, but only %v; lower --jobs", file, jobs, total, room)
	}
	return jobs, nil
}
