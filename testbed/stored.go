package testbed

import (
	"cmp"
	"context"
	"errors"
	"os"

	"github.com/roamtree/roamtree/testbed/internal/experiment/report"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/history"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
)

// A plannedRun is a scenario that has been read and validated under one set of options.
type plannedRun struct {
	*scenario.Scenario
	resolved scenario.Draft // the scenario's text with the options written in, for storing
	label    string         // the protocol's name, with the features that followed it
}

// planRun reads a run that this machine is to make.
func planRun(draft scenario.Draft, o Options) (plannedRun, error) {
	run, err := readRun(draft, o)
	if err != nil {
		return run, err
	}
	return run, admit(draft.Path(), footprintOf(run.Scenario, o))
}

// readRun is like planRun, but does not ask whether the run fits in this machine's memory.
func readRun(draft scenario.Draft, o Options) (plannedRun, error) {
	options, err := o.scenarioOptions(true)
	if err != nil {
		return plannedRun{}, err
	}
	s, err := draft.Read(options)
	if err != nil {
		return plannedRun{}, err
	}
	_, features := o.splitProtocol()
	return plannedRun{s, draft.Resolved(s, options), Result{Protocol: s.Protocol.Name, Features: features}.Label()}, nil
}

// runAndStore runs the scenario, and stores it with its result and history. It may return both a result and an error.
func (run plannedRun) runAndStore(ctx context.Context, d store.Dir, o Options) (Result, error) {
	var inputs []scenario.Input
	manifest := newManifest(store.Run, run.Seed, "run", store.ScenarioFile, "--engine", cmp.Or(o.Engine, engines[0]))
	if run.label != run.Protocol.Name {
		manifest.Repeat = append(manifest.Repeat, "--protocol", run.label)
	}
	if o.Packets {
		manifest.Repeat = append(manifest.Repeat, "--packets")
	}
	text := run.resolved.WithBundledInputs(&inputs).Text()
	if err := d.Begin(&manifest, text, inputs); err != nil {
		return Result{}, err
	}
	log := measure.NewLog(run.Scenario)
	if o.Packets {
		scratch, err := d.Scratch()
		if err != nil {
			return Result{}, err
		}
		defer scratch.Close()
		log.SpoolPackets(scratch)
	}
	o.programDir = d.Path(store.Programs)
	if err := os.RemoveAll(o.programDir); err != nil { // an interrupted sweep may have left it
		return Result{}, err
	}
	result, err := runScenario(ctx, run.Scenario, o, log)
	d.Sub(store.Programs).GiveToSudoUser()
	if result.Format == 0 {
		return result, err
	}
	if o.Packets {
		err = errors.Join(err, d.WritePackets(log))
	}
	record := store.Record{Result: result, History: history.Build(addressing.New(run.Scenario), log, result)}
	return result, errors.Join(err, d.WriteRun(record))
}

func newManifest(kind store.Kind, seed uint64, repeat ...string) store.Manifest {
	m := store.NewManifest(kind, repeat...)
	m.Seed = &seed
	return m
}

// checkLab returns an error if the run needs a lab that could not be built. It is called before the output folder is
// touched.
func (run plannedRun) checkLab(o Options) (err error) {
	if o.Engine != simulator {
		_, err = configureLab(run.Scenario, o)
	}
	return err
}

func runAndStore(ctx context.Context, file string, o Options) (Result, error) {
	draft, err := scenario.Open(file)
	if err != nil {
		return Result{}, err
	}
	run, err := planRun(draft, o)
	if err == nil {
		err = run.checkLab(o)
	}
	if err != nil {
		return Result{}, err
	}
	folder, err := claimFolder(o.Out, o.Force)
	if err != nil {
		return Result{}, err
	}
	defer folder.Close()
	result, err := run.runAndStore(ctx, folder.Dir, o)
	if err != nil {
		return result, err
	}
	return result, reportAndCommit(ctx, folder, newProgress(o.Progress))
}

// claimFolder locks an output folder. Unless force is set, it refuses a folder that holds an earlier result.
func claimFolder(path string, force bool) (*store.Folder, error) {
	folder, err := store.Claim(path)
	if err != nil || force {
		return folder, err
	}
	if err := folder.CheckVacant(); err != nil {
		folder.Close()
		return nil, err
	}
	return folder, nil
}

// reportAndCommit writes the report, and moves the staged files into place. The report comes first, so that an
// interruption leaves either the whole result or none. The result is kept even if its report fails.
func reportAndCommit(ctx context.Context, folder *store.Folder, p progress) error {
	_, reportErr := report.Write(folder.Dir, false)
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if err := cmp.Or(folder.Commit(), reportErr); err != nil {
		return err
	}
	p.announceReport(folder.Dir)
	return nil
}

func writeReport(d store.Dir, svg bool, p progress) error {
	_, err := report.Write(d, svg)
	if err == nil {
		p.announceReport(d)
	}
	return err
}

func (p progress) announceReport(d store.Dir) { p.printf("the report is %s", d.Path(store.ReportFile)) }

// Report writes the HTML report of a result that was stored with [Options.Out]. With svg, it also writes each plot as
// an SVG file. It returns the paths of the files.
func Report(folder string, svg bool) ([]string, error) {
	files, err := report.Write(store.Dir(folder), svg)
	for i, name := range files {
		files[i] = store.Dir(folder).Path(name)
	}
	return files, err
}
