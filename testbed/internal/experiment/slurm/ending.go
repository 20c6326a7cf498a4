package slurm

import (
	"cmp"
	"errors"
	"fmt"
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
	if match := failedLine.FindStringSubmatch(e.log); match != nil && e.failedByItself() {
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

// failedByItself reports whether the task may have ended without Slurm's doing.
func (e ending) failedByItself() bool { return e.state == "FAILED" || e.state == "" }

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

// maxAttempts is how many tasks may end during one run before it is given up.
const maxAttempts = 3

// judge decides about the runs that a task left undone. It returns an error unless they are to be submitted again.
func (s *submitter) judge(e ending, undone []int) error {
	underWay := s.stillPending(e.begun)
	switch {
	case e.failure != "":
		return s.giveUp(e, e.failure)
	case e.limit() != "" && len(e.begun) > 1:
		// The runs shared the limit. Those under way come first in the next array, where each has it to itself.
		for _, run := range underWay {
			s.attempts[run] = max(s.attempts[run], 1)
		}
		return nil
	case e.limit() != "" && len(underWay) == 1:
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
	return nil
}

// giveUp shows the end of a task's log, and returns the error that stops the batch.
func (s *submitter) giveUp(e ending, why string) error {
	switch {
	case e.hasLog:
		s.printf("the task's log ends with:\n%s", e.tail())
		return fmt.Errorf("%s (the log is %s)", why, e.logFile)
	case e.failedByItself():
		return fmt.Errorf("%s and left no log (every node must be able to write to %s; --sbatch --exclude=NODE avoids one that cannot)", why, s.folder)
	}
	return errors.New(why)
}
