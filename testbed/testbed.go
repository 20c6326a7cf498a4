// Package testbed runs scenarios. It builds a network of vrouters, moves hosts through it, and measures what their
// applications receive. It is the library behind the mhsim command.
//
// A scenario runs either in a lab, which consists of network namespaces and real vrouter daemons, or in the simulator,
// which uses virtual time. A lab needs root, and the vrouter program beside the running program or on PATH. The
// simulator needs neither.
//
// [Run] runs one scenario. [Compare], [Sweep], [Reproduce] and [Bench] make many runs. Each can store its result in a
// folder, which [Report], [Why] and [Diff] then read.
package testbed

import (
	"cmp"
	"context"
	"errors"
	"io"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/abort"
	"github.com/roamtree/roamtree/testbed/internal/engine/lab"
	"github.com/roamtree/roamtree/testbed/internal/engine/programs"
	"github.com/roamtree/roamtree/testbed/internal/experiment/footprint"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A Result is what a run measured. docs/reference/results.md defines every field, by its JSON name. The top-level
// fields are:
//
//   - Format int: the version of the result's format. It is 0 if the run produced no result.
//   - Name, Protocol, Engine string, and Seed uint64: what was run.
//   - Features []string: the features that followed the protocol's name. The method Label() string joins them to it.
//   - Duration float64: the length of the run, in seconds.
//   - Receivers: the deliveries, losses, duplicates and latency of each stream at each host.
//   - Handoffs: each move of a host, with its loss and the time that delivery took to resume.
//   - Joins: the hosts' joins and their timing.
//   - Trees: the size of the distribution trees.
//   - Evictions: the members that a sender stopped waiting for.
//   - Totals: counts of packets and control messages over the whole network.
//   - Settings and Counters: the settings and counters that the protocol declares.
//   - AdHoc: further measurements of an ad hoc network. It is nil for other networks.
//   - Programs: how each of the scenario's programs ended.
//   - Unicast: the number of packets that hosts sent to each other.
//   - Drops: the dropped packets, by reason.
//   - Testbed: how well the testbed itself kept up.
//   - Warnings []string: reasons not to trust the result.
//
// The method Print(io.Writer) error writes the result as text. Doubts() []string returns the warnings, and also reports
// packets that the testbed itself dropped.
//
// Its method AddDrops is deprecated.
type Result = measure.Result

// Options adjust how a scenario is run. The zero value runs the scenario as its file describes it, in a lab with eBPF.
type Options struct {
	Protocol   string  // overrides the scenario's protocol, if not empty; it may have features, as in "amtree+lossless"
	Seed       *uint64 // overrides the scenario's seed, if not nil
	Lossless   bool    // turns on lossless handoff, whatever the scenario says
	Anticipate bool    // turns on anticipated handoff, likewise
	Engine     string  // "ebpf" or "userspace" for a lab, or "sim" for the simulator

	// Protocols are further protocols that a scenario may name, beside the built-in ones. To run them in a lab, also
	// set Vrouter to a program that includes them.
	Protocols []protocol.Definition
	// Vrouter is the path of a program that a lab runs in place of vrouter, as "PROGRAM run --config FILE".
	Vrouter string
	// Transcript receives a line for every control message and route change. It needs the engine "sim".
	Transcript io.Writer

	// Captures are the cells ("r1") and links ("r1,r2") of a lab to record. The pcap files are written to CaptureDir,
	// which by default is the current folder.
	Captures   []string
	CaptureDir string

	// Out is a folder in which to store the experiment and its report. docs/guides/experiments.md lists the files.
	Out string
	// Force allows the experiment to replace an earlier result in Out.
	Force bool
	// Packets stores a row for each packet at each receiver in Out. It applies to Run and Compare.
	Packets bool

	// Progress, if not nil, receives progress messages. If it is a terminal, it also shows a progress bar.
	Progress io.Writer

	programDir string // the folder for the programs' files, within that of a stored run
}

// Run runs a scenario and returns what it measured. Unless the engine is "sim", it builds a lab first and removes it
// afterwards. It refuses a scenario that cannot fit in the available memory.
//
// An error may come with a valid result, for example if the lab could not be removed. A valid result has a Format other
// than 0.
func Run(ctx context.Context, file string, o Options) (Result, error) {
	if o.Out != "" {
		return runAndStore(ctx, file, o)
	}
	s, err := loadScenario(file, o, true)
	if err != nil {
		return Result{}, err
	}
	if err := admit(file, footprintOf(s, o)); err != nil {
		return Result{}, err
	}
	return runScenario(ctx, s, o, nil)
}

// runScenario runs a scenario that is already loaded, on the engine that the options choose. The log may be nil.
func runScenario(ctx context.Context, s *scenario.Scenario, o Options, log *measure.Log) (result Result, err error) {
	defer func() { _, result.Features = o.splitProtocol() }()
	newProgress(o.Progress).printAll("note", s.Notes)
	warnIfTooLong(s, o)
	if o.Engine == simulator {
		return simulate(ctx, s, o, log)
	}
	config, err := configureLab(s, o)
	if err != nil {
		return Result{}, err
	}
	config.Log = log
	return runLab(ctx, config, newProgress(o.Progress))
}

// removingLab is what a program that is interrupted must finish before it exits.
const removingLab = "removing the lab"

// runLab builds a lab, plays its scenario and removes it. If the lab's name is taken, it adds a number to the name.
func runLab(ctx context.Context, config lab.Config, p progress) (result Result, err error) {
	defer abort.Hold(removingLab)()
	config.Claim, err = inventory.NewNumbered(config.Entry())
	if err != nil {
		return result, err
	}
	err = withLab(ctx, config, p, func(l *lab.Lab, _ []string) (err error) {
		// The progress bar follows the wall clock, so that it does not have to interrupt the lab's event loop.
		start := time.Now()
		defer p.showPlayback(config.Duration, func() time.Duration { return time.Since(start) })()
		result, err = l.Play()
		return err
	})
	result.Engine = cmp.Or(config.Engine, engines[0])
	return result, err
}

// Up builds a scenario's lab, and calls ready with the lab's name once it forwards packets. It then plays the scenario
// with no time limit, and removes the lab when the context ends.
func Up(ctx context.Context, file string, o Options, ready func(lab string) error) error {
	if o.Engine == simulator {
		return usage.Errorf("a simulation cannot be left running, because no other program can connect to it; use `mhsim run` or another engine")
	}
	s, err := loadScenario(file, o, false)
	if err != nil {
		return err
	}
	if err := admit(file, footprint.Run{Scenario: s}); err != nil {
		return err
	}
	config, err := configureLab(s, o)
	if err != nil {
		return err
	}
	config.Duration = 0
	defer abort.Hold(removingLab)()
	config.Claim, err = inventory.New(config.Entry())
	if errors.Is(err, inventory.ErrTaken) {
		return inventory.AlreadyUp(config.Name)
	}
	if err != nil {
		return err
	}
	p := newProgress(o.Progress)
	return withLab(ctx, config, p, func(l *lab.Lab, warnings []string) error {
		for _, warning := range warnings {
			p.printf("warning: %s", warning)
		}
		if err := ready(config.Name); err != nil {
			return err
		}
		if _, err := l.Play(); ctx.Err() == nil {
			// `mhsim up` has returned by now, so record the error where `mhsim ls` will show it.
			config.Claim.Fail(err)
			return err
		}
		return nil
	})
}

func (p progress) warnOfMissingPrograms(s *scenario.Scenario) {
	for _, warning := range programs.Missing(s) {
		p.printf("warning: %s", warning)
	}
}

// configureLab checks everything that a lab needs, and returns its configuration. It creates nothing.
func configureLab(s *scenario.Scenario, o Options) (c lab.Config, err error) {
	captures := make([]lab.Capture, len(o.Captures))
	for i, place := range o.Captures {
		captures[i], err = lab.ParseCapture(s, place, cmp.Or(o.CaptureDir, "."))
		if err != nil {
			return c, err
		}
	}
	c, err = lab.Configure(s, o.Vrouter)
	c.Engine = o.Engine
	c.Captures = captures
	c.ProgramDir = o.programDir
	return c, err
}

// withLab builds a lab, waits until it forwards, and calls use. It then removes the lab and releases its name, even
// after an error.
func withLab(ctx context.Context, c lab.Config, p progress, use func(l *lab.Lab, warnings []string) error) (err error) {
	defer func() { err = errors.Join(err, c.Claim.Release()) }()
	name := c.Claim.Lab().Name
	if c.Claim.Replaced {
		p.printf("removed the remains of the dead lab %q", name)
	}
	p.warnOfMissingPrograms(c.Scenario)
	p.printf("building the lab %q: %s", name, outline(c.Scenario).size())
	l, err := lab.Build(ctx, c)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.Close()) }()
	for _, path := range l.Pcaps() {
		p.printf("capturing to %s", path)
	}
	if len(c.Programs) > 0 && c.ProgramDir == "" {
		p.printf("the programs' files are in %s until the lab is removed; `mhsim run --out` keeps them", l.ProgramFolder())
	}
	warnings, err := l.Settle()
	if err != nil {
		return err
	}
	return use(l, warnings)
}
