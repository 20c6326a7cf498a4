package lab

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/testbed/internal/engine/affinity"
	"github.com/roamtree/roamtree/testbed/internal/engine/programs"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// programSet is the part of a Lab that runs the scenario's programs.
type programSet struct {
	programs      []*program
	inputs        programs.Copies
	programsBegan atomic.Pointer[time.Time] // time 0; nil until then
	stopping      sync.Once
	ending        atomic.Bool // set when the first program is told to stop
}

// A program is one of the scenario's programs.
type program struct {
	*programs.Program
	declared scenario.Program
	number   int    // its place in the scenario, from 1
	output   string // programs.Spec.Output

	done    chan struct{} // closed when all its processes are gone; only then may the fields below be read
	exit    programs.Exit
	known   bool // whether exit is valid
	endedAt time.Time
}

// ProgramFolder returns the folder that has a working directory for each host that runs programs.
func (l *Lab) ProgramFolder() string { return cmp.Or(l.ProgramDir, l.Claim.Path("programs")) }

// preparePrograms does all the work of starting the programs that can be done before their time.
func (l *Lab) preparePrograms() error {
	l.inputs = programs.Copies{}
	for i, declared := range l.Programs {
		p := &program{declared: declared, number: i + 1, done: make(chan struct{})}
		if err := l.steps(func() error { return l.prepareProgram(p) }); err != nil {
			return fmt.Errorf("%s: %w", l.describe(p), err)
		}
	}
	return nil
}

func (l *Lab) prepareProgram(p *program) error {
	declared := p.declared
	view := l.viewOf(l.Hosts[declared.Host].Name)
	dir, err := filepath.Abs(filepath.Join(l.ProgramFolder(), view.Hostname))
	if err := cmp.Or(err, os.MkdirAll(dir, 0o777), l.inputs.Add(declared, dir)); err != nil {
		return err
	}
	p.output = filepath.Join(dir, fmt.Sprintf("%d-%s", p.number, inventory.FileName(filepath.Base(declared.Run[0]))))
	p.Program, err = programs.Prepare(l.stacks[declared.Host].node.Namespace,
		programs.Spec{Path: programs.Executable(declared), Args: declared.Run, Dir: dir, Output: p.output, View: view})
	if err != nil {
		return err
	}
	affinity.PinProcess(p.PID(), l.daemonCores)
	l.programs = append(l.programs, p)
	go l.watch(p)
	return nil
}

func (l *Lab) watch(p *program) {
	defer close(p.done)
	p.exit, p.known = p.Wait()
	p.endedAt = time.Now()
	p.exit.Stopped = p.exit.Stopped || l.ending.Load()                          // it may have failed because its peer was stopped before it
	if problem := l.problemOf(p); l.Duration == 0 && p.known && problem != "" { // no result will report it
		slog.Warn(problem)
	}
	p.Release()
}

func (p *program) isDone() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// schedulePrograms is called on the event loop at time 0. The programs are stopped together with the streams.
func (l *Lab) schedulePrograms() {
	now := l.loop.Now()
	l.programsBegan.Store(new(time.Now()))
	for _, p := range l.programs {
		l.loop.Timers.At(now+p.declared.At, p.Start)
	}
	if l.Duration > 0 && len(l.programs) > 0 {
		l.loop.Timers.At(now+l.Duration, func() { l.tasks.Go(l.stopPrograms) })
	}
}

// addPrograms waits for the programs, which have the network until they have exited, and adds them to the result.
func (l *Lab) addPrograms(result *measure.Result) error {
	l.endPrograms()
	for _, p := range l.programs {
		result.Programs = append(result.Programs, l.summarise(p))
		if problem := l.problemOf(p); problem != "" {
			result.Warnings = append(result.Warnings, problem)
		}
	}
	if len(l.programs) > 0 && programs.IsFull(l.ProgramFolder()) {
		result.Warnings = append(result.Warnings, "the programs' files may be incomplete, because the file system that holds them is full")
	}
	counted := make(chan measure.Unicast, 1)
	if err := l.call(func() { counted <- l.countUnicast() }); err != nil {
		return err
	}
	result.Unicast = <-counted
	return nil
}

func (l *Lab) summarise(p *program) measure.Program {
	summary := measure.Program{
		Host: l.Hosts[p.declared.Host].Name, Run: p.declared.Run, Status: p.exit.Status, Stopped: p.exit.Stopped,
		At: measure.Seconds(p.declared.At), Ended: measure.Seconds(p.endedAt.Sub(*l.programsBegan.Load()).Round(time.Millisecond)),
	}
	if !p.known {
		summary.Status = -1
	}
	if l.ProgramDir != "" {
		stored := filepath.Join(filepath.Base(l.ProgramDir), filepath.Base(filepath.Dir(p.output)), filepath.Base(p.output))
		summary.Stdout, summary.Stderr = stored+programs.Stdout, stored+programs.Stderr
	}
	return summary
}

// problemOf says what went wrong with a program that has ended, or returns "". Whatever status a program gives when it
// is told to stop is no failure.
func (l *Lab) problemOf(p *program) string {
	name := l.describe(p)
	switch {
	case !p.known:
		return name + " has no exit status, because its supervisor was killed"
	case p.exit.Killed():
		return name + " ignored SIGINT and SIGTERM and was killed, so its files may be incomplete"
	case p.exit.Stopped || p.exit.Status == 0:
		return ""
	}
	problem := fmt.Sprintf("%s failed with exit status %d", name, p.exit.Status)
	if why := programs.LastLine(p.output + programs.Stderr); why != "" {
		problem += ": " + why
	}
	return problem
}

func (l *Lab) describe(p *program) string {
	return fmt.Sprintf("program %d (%s on %s)", p.number, p.declared.Run[0], l.Hosts[p.declared.Host].Name)
}
