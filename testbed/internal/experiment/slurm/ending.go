package slurm

import (
	"cmp"
	"os"
	"regexp"
	"strconv"
	"strings"
)

// An ending is what is known of how a task ended.
type ending struct {
	status
	logFile string
	hasLog  bool
	log     string
	begun   []int  // the runs that it began
	failure string // the error of a run that failed by itself
}

// The lines of a task's log that RunTask writes, and those that Slurm writes.
var (
	begunLine     = regexp.MustCompile(`(?m)^run (\d+) begins: `)
	failedLine    = regexp.MustCompile(`(?m)^run \d+ failed: (.*)`)
	timeLimitLine = regexp.MustCompile(`CANCELLED AT .* DUE TO TIME LIMIT`)
	oomLine       = regexp.MustCompile(`Detected \d+ oom.kill event|[Ee]xceeded (job )?memory limit`)
)

func readEnding(s status, logFile string) ending {
	log, err := os.ReadFile(logFile)
	e := ending{status: s, logFile: logFile, hasLog: err == nil, log: string(log)}
	for _, match := range begunLine.FindAllStringSubmatch(e.log, -1) {
		run, _ := strconv.Atoi(match[1])
		e.begun = append(e.begun, run)
	}
	switch {
	case timeLimitLine.MatchString(e.log):
		e.state = "TIMEOUT"
	case oomLine.MatchString(e.log):
		e.state = "OUT_OF_MEMORY"
	}
	// When Slurm ends a task, a lab may see its routers die first. That is no failure of the run.
	if match := failedLine.FindStringSubmatch(e.log); match != nil && (e.state == "FAILED" || e.state == "") {
		e.failure = match[1]
	}
	return e
}

// limit describes the limit that ended the task, if one did, as the fault of its only run.
func (e ending) limit() string {
	switch e.state {
	case "TIMEOUT":
		return "the run alone exceeds a job's time limit; raise that with --sbatch --time=MINUTES"
	case "OUT_OF_MEMORY":
		return "the run alone exceeds a job's memory; raise that with --sbatch --mem=SIZE"
	}
	return ""
}

// String completes "a task", as in "ended as NODE_FAIL on n2".
func (e ending) String() string {
	text := "ended as " + cmp.Or(e.state, "a job that Slurm no longer knows")
	if e.node != "" {
		text += " on " + e.node
	}
	return text
}

// tail returns the last lines of the log, indented.
func (e ending) tail() string {
	const shown = 10
	lines := strings.Split(strings.TrimSpace(e.log), "\n")
	return "  " + strings.Join(lines[max(0, len(lines)-shown):], "\n  ")
}
