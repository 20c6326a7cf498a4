package main

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/testbed"
)

// stored returns the files of a result, without those that say when it was made.
func (sh *shell) stored(folder string) map[string]string {
	files := map[string]string{}
	must(sh, fs.WalkDir(os.DirFS(filepath.Join(sh.dir, folder)), ".", func(path string, entry fs.DirEntry, err error) error {
		if files[path] = ""; err == nil && !entry.IsDir() && path != "experiment.json" && path != "report.html" {
			files[path] = sh.read(folder, path)
		}
		return err
	}))
	return files
}

// expectSameAsHere checks a folder against that which the same command makes without a cluster.
func (c *cluster) expectSameAsHere(folder string, args ...string) {
	c.Helper()
	c.ok(slices.Concat(args, []string{"--out", "here", "--force"})...)
	got := c.stored(folder)
	if diff := cmp.Diff(c.stored("here"), got); diff != "" || got["result.json"] == "" {
		c.Errorf("the cluster's folder differs: %s", diff)
	}
}

// A gate keeps a cluster's tasks from starting their runs, so that a test can act at a known point of a sweep.
type gate string

// newGate returns a gate that is closed for all tasks but the first two of an array, and the setting that installs it.
func newGate(t *testing.T) (g gate, setting string) {
	g = gate(t.TempDir())
	script := `#!/bin/sh
[ "${SLURM_ARRAY_TASK_ID:-0}" -ge 2 ] || exit 0
touch "$0.$SLURMD_NODENAME"
until [ -e "$0.open" ]; do sleep 0.1; done
`
	kerneltest.WriteProgram(t, string(g)+"/gate", []byte(script))
	return g, "TaskProlog=" + string(g) + "/gate"
}

func (g gate) awaitTaskOn(t *testing.T, node string) {
	kerneltest.Eventually(t, "a task waits on "+node, func() bool {
		_, err := os.Stat(string(g) + "/gate." + node)
		return err == nil
	})
}

func (g gate) open(t *testing.T) { must(t, os.WriteFile(string(g)+"/gate.open", nil, 0o644)) }

// gatedSweep starts a sweep of 12 runs, and returns once 4 are stored and each node holds a task with 2 more.
func gatedSweep(t *testing.T, out string) (c *cluster, g gate, sweep []string, running *job) {
	g, setting := newGate(t)
	c = newCluster(t, setting)
	sweep = []string{"sweep", c.writeScenarioWithInputs(), "--seeds", "3", "--protocols", "rbmom,amtree", "--lossless",
		"--vary", "hosts.phone.mobility.trace=way.movements,east/way.movements"}
	running = c.start(false, slices.Concat(sweep, []string{"--slurm", "--out", out})...)
	running.await("submitted 12 runs as Slurm job 1")
	g.awaitTaskOn(t, "n1")
	g.awaitTaskOn(t, "n2")
	kerneltest.Eventually(t, "4 runs are stored", func() bool {
		runs, _ := os.ReadDir(filepath.Join(c.dir, out, "runs"))
		return len(runs) == 4
	})
	return c, g, sweep, running
}

func (j *job) succeeds() {
	j.sh.Helper()
	j.await("the report is")
	if status := j.wait(); status != 0 {
		j.sh.Fatalf("%v: exit status %d", j.Args, status)
	}
}

func TestSlurmSweepSurvivesTheLossOfANode(t *testing.T) {
	t.Parallel()
	const out = `it's 100%a "shared" $HOME`
	c, g, sweep, running := gatedSweep(t, out)
	c.powerOff["n2"]()
	c.slurm("scontrol", "update", "nodename=n2", "state=down", "reason=test") // The controller would do so after SlurmdTimeout.
	g.open(t)
	running.await("NODE_FAIL")
	running.await("submitted 2 runs")
	running.succeeds()
	c.expectSameAsHere(out, sweep...)
	if rows := c.csv(out, "handoffs.csv"); len(rows) < 12 {
		t.Errorf("handoffs.csv has only %d rows", len(rows))
	}
}

func TestSlurmSweepCancelsOnlyItsOwnJobs(t *testing.T) {
	t.Parallel()
	c, g, sweep, running := gatedSweep(t, "out")
	other := c.slurm("sbatch", "--parsable", "--hold", "--job-name=mhsim", "--wrap=true")
	must(t, running.Process.Signal(syscall.SIGINT))
	running.await("stopped after 4 of 12 runs")
	if status := running.wait(); status != 1 {
		t.Errorf("exit status %d", status)
	}
	kerneltest.Eventually(t, "only the other job is left", func() bool { return c.slurm("squeue", "-h", "-o", "%i") == other })

	g.open(t)
	resumed := c.start(false, slices.Concat(sweep, []string{"--slurm", "--out", "out", "--jobs", "2"})...)
	resumed.await("submitted 8 runs")
	resumed.succeeds()
	c.expectSameAsHere("out", sweep...)
}

func TestSlurmSweepAdoptsItsJobsAfterAKill(t *testing.T) {
	t.Parallel()
	c, g, sweep, running := gatedSweep(t, "out")
	onSlurm := slices.Concat(sweep, []string{"--slurm", "--out", "out"})
	c.refuses(2, "another mhsim is writing", onSlurm...)
	must(t, running.Process.Kill())
	running.wait()
	c.refuses(2, "scenario, seed or inputs were others", append(onSlurm, "--seed", "9")...)

	resumed := c.start(false, onSlurm...)
	resumed.await("continuing from the 4 of 12")
	resumed.await("adopting the jobs")
	g.open(t)
	resumed.succeeds()
	if jobs := strings.Fields(c.slurm("squeue", "-h", "-r", "-t", "all", "-o", "%F")); !slices.Equal(jobs, slices.Repeat([]string{"1"}, 6)) {
		t.Errorf("the tasks belong to the arrays %v, want 6 of the first", jobs)
	}
	c.expectSameAsHere("out", sweep...)
}

func TestSlurmSweepCanBeFinishedOnOneMachine(t *testing.T) {
	t.Parallel()
	c, _, sweep, running := gatedSweep(t, "out")
	must(t, running.Process.Kill())
	running.wait()
	must(t, os.CopyFS(filepath.Join(c.dir, "copy"), os.DirFS(filepath.Join(c.dir, "out"))))
	c.ok(append(sweep, "--out", "copy")...)
	if cancelled := c.slurm("squeue", "-h", "-t", "cancelled,completing"); cancelled != "" {
		t.Errorf("a copy of the folder cancelled %s", cancelled)
	}
	c.ok(append(sweep, "--out", "out")...)
	kerneltest.Eventually(t, "the jobs are gone", func() bool { return c.slurm("squeue", "-h") == "" })
	c.expectSameAsHere("out", sweep...)
}

func TestSlurmMakesAReproduction(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	reproduce := []string{"reproduce", "wang-huang", "--seeds", "1", "--seed", "7"}
	c.ok(append(reproduce, "--slurm", "--out", "out")...)
	c.expectSameAsHere("out", reproduce...)
}

func TestSlurmGivesALabItsNode(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	file := c.write("lab.yaml", fmt.Sprintf(fourInLine, "", "at: d", ""))
	got := decode[testbed.SweepResult](c.shell, c.ok("sweep", file, "--engine", "userspace", "--seeds", "2", "--slurm", "--out", "out", "--json"))
	if hops := got.Points[0].Metrics["mean_hops"]; hops.Runs != 2 || hops.Mean != 3 {
		t.Errorf("got %+v hops", hops)
	}
	if jobs := c.slurm("scontrol", "show", "job"); strings.Count(jobs, "OverSubscribe=NO") != 2 {
		t.Errorf("the jobs were not exclusive:\n%s", jobs)
	}
	c.ok("why", "out", "phone", "--seed", "2") // It reads the lab's own folder.
}

func TestSlurmRunsTheProgramsOfEachVariant(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	must(t, os.Mkdir(filepath.Join(c.dir, "lab"), 0o755))
	c.writeProgram("lab/beside", "#!/bin/sh\necho beside\n")
	c.writeProgram("above", "#!/bin/sh\necho above\n")
	file := c.write("lab/lab.yaml", oneDesk+"duration: 2s\nprograms: [{host: desk, run: [uname]}]")
	c.ok("sweep", file, "--vary", "programs.0.run=[./beside],[../above]", "--engine", "userspace", "--seeds", "1", "--slurm", "--out", "a/b/out")
	for _, name := range []string{"beside", "above"} {
		paths, _ := filepath.Glob(filepath.Join(c.dir, "a/b/out/runs/*/programs/desk/1-"+name+".stdout"))
		if output, err := os.ReadFile(strings.Join(paths, "")); string(output) != name+"\n" {
			t.Errorf("%s printed %q: %v", name, output, err)
		}
	}
}

func TestSlurmSaysWhyNothingRuns(t *testing.T) {
	t.Parallel()
	c := newCluster(t)
	sweep := []string{"sweep", c.write("lab.yaml", fmt.Sprintf(fourInLine, "", "at: d", "")), "--seeds", "1", "--slurm", "--out", "out"}
	c.refuses(2, "invalid partition specified: nowhere", append(sweep, "--sbatch", "-p nowhere")...)

	waiting := c.start(false, append(sweep, "--sbatch", "--comment='two words'", "--sbatch", "--partition=closed")...)
	waiting.await("Slurm's reason is: PartitionDown")
	c.write("out/scenario.yaml", c.read("out/scenario.yaml")+"# edited\n")
	c.slurm("scontrol", "update", "partition=closed", "state=up")
	waiting.await("scenario.yaml has changed since the experiment began")
	waiting.await("gave up after 3 attempts")
}

func TestSlurmSaysWhatIsMissing(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sweep := []string{"sweep", sh.write("lab.yaml", fmt.Sprintf(fourInLine, "", "at: d", ""))}
	sh.refuses(2, "--slurm needs --out", append(sweep, "--slurm")...)
	sh.refuses(2, "has a backslash", append(sweep, "--slurm", "--out", `a\b`)...)
	sh.refuses(2, "--sbatch needs --slurm", append(sweep, "--sbatch", "-p x")...)
	for _, args := range [][]string{sweep, {"reproduce", "rbmom", "--full"}} {
		command := sh.command(append(args, "--slurm", "--out", "out")...)
		command.Env = append(command.Env, "PATH="+sh.dir)
		if o := sh.finish(command); o.status != 1 || !strings.Contains(o.stderr, "PATH has no sbatch, squeue") || sh.exists("out") {
			t.Errorf("%v: got %+v", args, o)
		}
	}
}
