// Package slurm makes the runs of a batch on a Slurm cluster whose nodes share the experiment's folder.
//
// It submits one job array at a time, and divides the unfinished runs among the array's tasks. When all tasks have
// ended, whatever they left undone goes into the next array. Where and when a task runs is up to Slurm.
//
//	DIR/runs/                     the finished runs, as on one machine
//	DIR/.slurm/                   removed once all runs are finished
//	    lock                      held by the process that submits
//	    mhsim, vrouter            the copies of the programs that the nodes run
//	    mhsim-1a2b3c4d5e6f/       one array, under its job name
//	        plan.json.gz          the experiment and each task's runs, for as long as the array is wanted
//	        7.log                 the output of task 7
//	        runs/                 what the tasks have finished
//
// Tasks write only into their array's folder, from which the submitting process moves each finished run. A task that
// was given up for lost therefore cannot damage a result, even if it is still running.
package slurm

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/kballard/go-shellquote"

	"github.com/roamtree/roamtree/internal/cli/usage"
)

const (
	// maxTasks bounds an array on any cluster, so that many short runs share a job.
	maxTasks = 1000
	// tasksPerSlot is how many tasks there are for each that can run at once. More than one evens out their lengths.
	tasksPerSlot = 4
	// commandTimeout is far above the 10 s for which Slurm's commands wait for the controller by default.
	commandTimeout = time.Minute
)

// Options say what to ask of Slurm.
type Options struct {
	Sbatch    string // further arguments of sbatch, quoted as for a shell
	Jobs      int    // the most tasks that may run at once, or 0 for no limit
	Exclusive bool   // whether each task needs a node to itself
}

// A Cluster is a Slurm cluster whose controller has answered.
type Cluster struct {
	Options
	sbatchArgs []string
	arraySize  int // the most tasks to put in an array
}

// Connect checks the options, that Slurm's commands are installed, and that the controller answers.
func Connect(ctx context.Context, o Options) (*Cluster, error) {
	args, err := splitSbatchArgs(o.Sbatch)
	if err != nil {
		return nil, usage.Errorf("--sbatch: %w", err)
	}
	missing := slices.DeleteFunc([]string{"sbatch", "squeue", "scancel", "scontrol", "sinfo"}, func(name string) bool {
		_, err := exec.LookPath(name)
		return err == nil
	})
	if len(missing) > 0 {
		return nil, fmt.Errorf("--slurm needs Slurm's commands, but PATH has no %s; use a login node of the cluster, "+
			"or install them (Debian's package is slurm-client)", strings.Join(missing, ", "))
	}
	config, err := command(ctx, "scontrol", "show", "config")
	if err != nil {
		return nil, cmp.Or(context.Cause(ctx), fmt.Errorf("--slurm needs a Slurm controller that answers; check slurm.conf or "+
			"SLURM_CONF, and that slurmctld and munged are running: %w", err))
	}
	c := &Cluster{Options: o, sbatchArgs: args, arraySize: arrayLimit(config)}
	if c.arraySize == 0 {
		return nil, errors.New("--slurm needs job arrays, which this cluster has turned off with MaxArraySize=0")
	}
	if slots := cmp.Or(o.Jobs, countSlots(ctx, o.Exclusive)); slots > 0 {
		c.arraySize = min(c.arraySize, tasksPerSlot*min(slots, maxTasks))
	}
	return c, nil
}

// reservedFlags are the flags of sbatch that would break the tracking of an array.
var reservedFlags = []string{
	"-a", "--array", "-J", "--job-name", "-o", "--output", "-e", "--error", "-D", "--chdir", "-M", "--clusters",
	"-W", "--wait", "--wrap", "--requeue", "--test-only",
}

func splitSbatchArgs(text string) ([]string, error) {
	args, err := shellquote.Split(text)
	if err != nil {
		return nil, err
	}
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		return nil, fmt.Errorf("it needs flags of sbatch, as in '--partition=short --time=30', but got %q", args[0])
	}
	for _, arg := range args {
		flag, _, _ := strings.Cut(arg, "=")
		if !strings.HasPrefix(flag, "--") {
			flag = flag[:min(2, len(flag))] // A short flag's value may follow without a space.
		}
		if slices.Contains(reservedFlags, flag) {
			return nil, fmt.Errorf("%s cannot be used, because mhsim names, starts and follows its jobs itself", flag)
		}
	}
	return args, nil
}

var limitSetting = regexp.MustCompile(`(MaxArraySize|max_array_tasks|MaxJobCount) *= *(\d+)`)

// arrayLimit returns the size of the largest array that suits the output of `scontrol show config`.
func arrayLimit(config string) int {
	size := maxTasks
	for _, match := range limitSetting.FindAllStringSubmatch(config, -1) {
		limit, _ := strconv.Atoi(match[2])
		if match[1] == "MaxJobCount" {
			limit = max(1, limit/4) // All users share it, and ended jobs count for some minutes more.
		}
		size = min(size, limit)
	}
	return size
}

// countSlots returns the number of the cluster's CPUs, or else of its nodes. It is 0 if the cluster does not tell.
func countSlots(ctx context.Context, nodes bool) int {
	format := "--format=%C"
	if nodes {
		format = "--format=%F"
	}
	counts, _ := command(ctx, "sinfo", "--noheader", format) // allocated/idle/other/total
	total, _ := strconv.Atoi(strings.TrimSpace(counts[strings.LastIndex(counts, "/")+1:]))
	return total
}

// A status is what the controller knows of a task. It is zero once the controller has forgotten the task, some minutes
// after its end. Accounting would remember for longer, but not every cluster has it.
type status struct{ state, node, reason string }

var endStates = []string{"", "BOOT_FAIL", "CANCELLED", "COMPLETED", "DEADLINE", "FAILED", "NODE_FAIL", "OUT_OF_MEMORY", "PREEMPTED", "TIMEOUT"}

func (s status) hasEnded() bool { return slices.Contains(endStates, s.state) }

// ownJobs returns the flags by which squeue and scancel select the array that has a name.
func ownJobs(name string) []string {
	return []string{"--name=" + name, "--user=" + strconv.Itoa(os.Getuid())}
}

// squeue returns the status of an array's tasks, by their indexes.
func squeue(ctx context.Context, name string) (map[int]status, error) {
	out, err := command(ctx, "squeue", append(ownJobs(name), "--noheader", "--all", "--array", "--states=all", "--format=%K|%T|%N|%r")...)
	tasks := map[int]status{}
	for line := range strings.Lines(out) {
		fields := strings.SplitN(strings.TrimSpace(line), "|", 4)
		if index, err := strconv.Atoi(fields[0]); err == nil && len(fields) == 4 {
			tasks[index] = status{fields[1], fields[2], fields[3]}
		}
	}
	return tasks, err
}

func scancel(ctx context.Context, name string) error {
	_, err := command(ctx, "scancel", ownJobs(name)...)
	return err
}

// The errors of sbatch that may pass.
var (
	overLimit   = regexp.MustCompile(`(?i)MaxSubmit|GrpSubmit|Invalid job array spec|temporarily un`)
	unreachable = regexp.MustCompile(`(?i)Unable to contact|timed out|Zero Bytes|Connection re|Broken pipe|not connected|standby mode`)
)

// sbatch submits an array whose tasks run a shell command in its folder, and returns the job's ID.
func (c *Cluster) sbatch(ctx context.Context, a *array, script string) (string, error) {
	indexes := fmt.Sprintf("--array=0-%d", len(a.Tasks)-1)
	if c.Jobs > 0 {
		indexes += fmt.Sprint("%", min(c.Jobs, len(a.Tasks)))
	}
	log := strings.ReplaceAll(string(a.dir), "%", "%%") + "/%a.log"
	// Of two flags, the later counts.
	args := slices.Concat([]string{"--wrap=" + script, "--nodes=1", "--ntasks=1"}, c.sbatchArgs, []string{
		"--parsable", "--no-requeue", indexes, "--job-name=" + a.name(), "--chdir=" + string(a.dir), "--output=" + log, "--error=" + log,
	})
	if c.Exclusive {
		args = append(args, "--exclusive")
	}
	out, err := command(ctx, "sbatch", args...)
	id, _, _ := strings.Cut(strings.TrimSpace(out), ";")
	return id, err
}

// personalDefault matches the variables by which users filter and format what Slurm's commands act on.
var personalDefault = regexp.MustCompile(`^(SQUEUE_|SCANCEL_|SINFO_|SBATCH_WAIT=)`)

// command runs one of Slurm's commands, and returns its output. An error has the command's own words.
func command(ctx context.Context, name string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, commandTimeout, errors.New("timed out"))
	defer cancel()
	var stderr bytes.Buffer
	c := exec.CommandContext(ctx, name, args...)
	c.Env = slices.DeleteFunc(os.Environ(), personalDefault.MatchString)
	c.Stderr = &stderr
	c.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // A second Ctrl-C must not reach scancel.
	// A command gets a moment to finish after an interruption, so that scancel does not overtake sbatch.
	c.Cancel, c.WaitDelay = func() error { return os.ErrProcessDone }, 2*time.Second
	out, err := c.Output()
	if err == nil {
		return string(out), nil
	}
	said := strings.NewReplacer(name+": error: ", "", name+": ", "", "\n", "; ").Replace(strings.TrimSpace(stderr.String()))
	if said == "" || ctx.Err() != nil {
		said = strings.TrimPrefix(said+"; "+cmp.Or(context.Cause(ctx), err).Error(), "; ")
	}
	return "", fmt.Errorf("%s: %s", name, said)
}
