package slurm

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/testbed/internal/experiment/batch"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
)

// The tests on a real cluster are in cmd/mhsim. These cover what such a cluster is slow to show, or needs accounting for.

func count(from, n int) (runs []int) {
	for i := range n {
		runs = append(runs, from+i)
	}
	return runs
}

func TestDivideGivesEachRunToOneTask(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		retries := count(0, rapid.IntRange(0, 30).Draw(t, "retries"))
		others := count(len(retries), rapid.IntRange(0, 100).Draw(t, "others"))
		n := rapid.IntRange(1, 20).Draw(t, "tasks")
		var first, rest []int
		tasks := divide(retries, others, n)
		for _, task := range tasks {
			first, rest = append(first, task.Runs[:task.Retries]...), append(rest, task.Runs[task.Retries:]...)
			if len(task.Runs) == 0 || len(task.Runs) < len(tasks[0].Runs)-1 {
				t.Fatalf("the tasks are uneven: %v", tasks)
			}
		}
		slices.Sort(first)
		if len(tasks) != min(n, len(retries)+len(others)) || !slices.Equal(first, retries) || !slices.Equal(rest, others) {
			t.Fatalf("got %v", tasks)
		}
	})
}

func TestArrayLimit(t *testing.T) {
	for config, want := range map[string]int{
		"MaxArraySize            = 4000001\nMaxJobCount             = 5000000":               1000,
		"MaxArraySize            = 11\nMaxJobCount             = 10000":                      11,
		"MaxArraySize            = 1001\nMaxJobCount             = 200":                      50,
		"MaxArraySize            = 1001\nSchedulerParameters     = defer,max_array_tasks=30": 30,
		"MaxArraySize            = 0":                                                        0,
	} {
		if got := arrayLimit(config); got != want {
			t.Errorf("%q: got %d, want %d", config, got, want)
		}
	}
}

func TestSbatchArgs(t *testing.T) {
	got, err := splitSbatchArgs(`-p short --comment="two words" --exclude 'n[1-3]' --wait-all-nodes=1`)
	if want := []string{"-p", "short", "--comment=two words", "--exclude", "n[1-3]", "--wait-all-nodes=1"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q and %v", got, err)
	}
	for _, bad := range []string{"short", "-p 'short", "-Jmine", "-p short --array 1-9", "--output=log", "--wait"} {
		if _, err := splitSbatchArgs(bad); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

// newSubmitter returns a submitter for so many runs, which are named by their indexes, and what it has told the user.
func newSubmitter(t *testing.T, runs int) (*submitter, *strings.Builder) {
	said := new(strings.Builder)
	w, err := Open(t.TempDir(), func(format string, args ...any) { fmt.Fprintf(said, format+"\n", args...) })
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(w.Close)
	rest := batch.Remainder{Pending: count(0, runs), Stored: func(int) error { return nil }}
	for i := range runs {
		rest.Jobs = append(rest.Jobs, batch.Job{Name: fmt.Sprint("seed ", i)})
	}
	return w.newSubmitter(&Cluster{arraySize: maxTasks}, Work{}, rest), said
}

func TestWhatIsRetried(t *testing.T) {
	const (
		one       = "run 0 begins: seed 0\n"
		two       = one + "run 1 begins: seed 1\n"
		timeLimit = "slurmstepd-n1: error: *** JOB 2 ON n1 CANCELLED AT 2027-01-02T12:52:58 DUE TO TIME LIMIT ***\n"
		failure   = "run 0 failed: seed 0: a router exited\n"
	)
	for name, c := range map[string]struct {
		state, log string
		attempts   int // after which the runs are given up, or 0 for never
		says       string
	}{
		"a lost node":                   {"NODE_FAIL", two, 3, "the last ended as NODE_FAIL on n1"},
		"a kill":                        {"FAILED", one, 3, "the log is"},
		"a node without the folder":     {"FAILED", "", 3, "every node must be able to write"},
		"a run's own error":             {"FAILED", one + failure, 1, "seed 0: a router exited"},
		"an error that Slurm caused":    {"PREEMPTED", one + failure, 3, "PREEMPTED"},
		"a run that is too long":        {"TIMEOUT", one, 1, "seed 0: the run alone exceeds a job's time limit"},
		"the same, forgotten by Slurm":  {"", one + timeLimit, 1, "time limit"},
		"a run that is too large":       {"OUT_OF_MEMORY", one, 1, "--mem"},
		"runs that shared a time limit": {"TIMEOUT", two, 0, ""},
	} {
		s, _ := newSubmitter(t, 2)
		log := filepath.Join(t.TempDir(), "0.log")
		if c.log != "" {
			if err := os.WriteFile(log, []byte(c.log), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		var err error
		attempts := 0
		for ; err == nil && attempts < 10; attempts++ {
			err = s.judge(readEnding(status{state: c.state, node: "n1"}, log), []int{0, 1})
		}
		if attempts%10 != c.attempts || !strings.Contains(fmt.Sprint(err), c.says) {
			t.Errorf("%s: got %v after %d attempts", name, err, attempts)
		}
	}
}

// fakeSlurm makes shell scripts stand in for Slurm's commands. At its Nth call, each has N in $n, and
// its arguments are saved in the file NAME.N.
func fakeSlurm(t *testing.T, scripts map[string]string) (dir store.Dir) {
	dir = store.Dir(t.TempDir())
	for name, script := range scripts {
		const countCalls = "#!/bin/sh\nn=1; while [ -e \"$0.$n\" ]; do n=$((n+1)); done; echo \"$*\" >\"$0.$n\"\n"
		kerneltest.WriteProgram(t, dir.Path(name), []byte(countCalls+script))
	}
	t.Setenv("PATH", string(dir))
	return dir
}

func TestAnArrayShrinksToTheSubmitLimit(t *testing.T) {
	fakeSlurm(t, map[string]string{"sbatch": `case "$*" in *--array=0-61\ *) echo 7; exit; esac
echo "sbatch: error: QOSMaxSubmitJobPerUserLimit" >&2; exit 1`})
	s, said := newSubmitter(t, 100_000)
	if err := s.submit(t.Context()); err != nil || !strings.Contains(said.String(), "12500 runs as Slurm job 7") || len(s.array.Tasks) != 62 {
		t.Errorf("got %v and %q", err, said)
	}
}

func TestAnArrayWhoseAnswerWasLostIsCancelled(t *testing.T) {
	calls := fakeSlurm(t, map[string]string{"scancel": "", "sbatch": `[ $n = 1 ] || { echo 8; exit; }
echo "sbatch: error: Batch job submission failed: Socket timed out on send/recv operation" >&2; exit 1`})
	s, _ := newSubmitter(t, 3)
	if err := s.submit(t.Context()); err != nil {
		t.Fatal(err)
	}
	lost, _ := os.ReadFile(calls.Path("sbatch.1"))
	cancelled, _ := os.ReadFile(calls.Path("scancel.1"))
	name, _, _ := strings.Cut(strings.TrimPrefix(string(cancelled), "--name="), " ")
	if !strings.Contains(string(lost), "--job-name="+name+" ") || name == s.array.name() || s.dir().Has(name) {
		t.Errorf("after %s, it cancelled %s", lost, cancelled)
	}
}

func TestWatchOutlastsAnAbsentControllerAndAStaleFolder(t *testing.T) {
	calls := fakeSlurm(t, map[string]string{"squeue": `[ $n = 1 ] || { echo "0|COMPLETED|n1|None"; exit; }
echo "slurm_load_jobs error: Unable to contact slurm controller (connect failure)" >&2; exit 1`})
	s, said := newSubmitter(t, 1)
	if err := s.planArray([]int{0}, 1); err != nil {
		t.Fatal(err)
	}
	watched := make(chan error, 1)
	go func() { watched <- s.watch(t.Context()) }()
	kerneltest.Eventually(t, "the completed task has been seen", func() bool { return calls.Has("squeue.3") })
	t.Setenv("SLURM_ARRAY_TASK_ID", "0")
	err := RunTask(t.Context(), string(s.array.dir), io.Discard, func(any, Paths) (func(int) batch.Job, error) {
		return func(int) batch.Job {
			return batch.Job{Name: "seed 0", Do: func(context.Context) (batch.Outcome, error) { return batch.Outcome{}, nil }}
		}, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if err := <-watched; err != nil || len(s.pending)+len(s.attempts) > 0 || !strings.Contains(said.String(), "does not answer") {
		t.Errorf("got %v, %v pending, and %q", err, s.pending, said)
	}
}

func TestConnectSaysThatTheControllerIsAway(t *testing.T) {
	fakeSlurm(t, map[string]string{"sbatch": "", "squeue": "", "scancel": "", "sinfo": "",
		"scontrol": `echo "slurm_load_ctl_conf error: Unable to contact slurm controller (connect failure)" >&2; exit 1`})
	if _, err := Connect(t.Context(), Options{}); !strings.Contains(fmt.Sprint(err), "are running: scontrol: slurm_load_ctl_conf error: Unable to contact") {
		t.Errorf("got %v", err)
	}
}
