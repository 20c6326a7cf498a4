// Package store writes an experiment to a folder and reads it back. The folder holds all that is needed to report on
// the experiment and to repeat it.
package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/abort"
)

// The names of the files and subfolders of a stored experiment.
const (
	ManifestFile = "experiment.json"
	ScenarioFile = "scenario.yaml"
	ResultFile   = "result.json"
	HistoryFile  = "history.json.gz"
	PacketsFile  = "packets.csv.gz"
	ReportFile   = "report.html"
	Runs         = "runs"
	Plots        = "plots"
	Programs     = "programs"
	Scenarios    = "scenarios"
	Slurm        = ".slurm"

	stagingDir = ".partial"
)

// ownedNames lists everything that an experiment may write to its folder. No other file there is ever changed.
var ownedNames = []string{
	ManifestFile, ScenarioFile, ResultFile, HistoryFile, PacketsFile, ReportFile, Runs, Plots, Programs, Scenarios, Slurm, "inputs",
	"summary.csv", "receivers.csv", "handoffs.csv", "joins.csv", "trees.csv", "drops.csv", "losses.csv",
	"runs.csv", "percentiles.csv", "figures.csv", "claims.csv", "benchmark.csv",
}

// A Folder is an output folder that is locked for one experiment. New files are written to a staging subfolder, and
// replace an earlier result only at Commit.
type Folder struct {
	Dir               // where to write: the staging folder at first, and the folder itself after Commit or Resume
	Earlier *Manifest // the manifest of the result that the folder already holds, or nil

	path    string
	lock    *os.File
	created bool   // whether Claim created the folder
	forget  func() // cancels the clean-up at an abort
}

// Claim creates a folder if necessary, and locks it against other experiments until Close.
func Claim(path string) (f *Folder, err error) {
	defer abort.Hold("")()
	f = &Folder{path: path, Dir: Dir(filepath.Join(path, stagingDir))}
	_, err = os.Stat(path)
	f.created = errors.Is(err, fs.ErrNotExist)
	err = Dir(path).Create()
	if err == nil {
		f.lock, err = os.Open(path)
	}
	if err != nil {
		return nil, usage.Errorf("--out: %w", err)
	}
	if unix.Flock(int(f.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB) == unix.EWOULDBLOCK {
		f.lock.Close()
		return nil, usage.Errorf("--out: another mhsim is writing to %s", path)
	}
	f.forget = abort.Undo(f.discard)
	err = f.readEarlier()
	if err == nil {
		// A process that was killed may have left staged files.
		err = errors.Join(os.RemoveAll(string(f.Dir)), f.Create())
	}
	if err != nil {
		f.Close()
		return nil, usage.Errorf("--out: %w", err)
	}
	return f, nil
}

// readEarlier reads the manifest of an earlier result. In a folder without one, it refuses to overwrite the user's
// files.
func (f *Folder) readEarlier() error {
	if Dir(f.path).Has(ManifestFile) {
		manifest, err := Dir(f.path).Manifest()
		f.Earlier = &manifest
		return err
	}
	if i := slices.IndexFunc(ownedNames, Dir(f.path).Has); i >= 0 {
		return fmt.Errorf("%s is in the way, and is not part of a stored result; choose another folder", filepath.Join(f.path, ownedNames[i]))
	}
	return nil
}

// CheckVacant returns an error if the folder holds an earlier result.
func (f *Folder) CheckVacant() error {
	if f.Earlier != nil {
		return usage.Errorf("%s holds an earlier %s; choose another folder, or replace it with --force", f.path, f.Earlier.Kind)
	}
	return nil
}

// Commit replaces any earlier result with the staged files.
//
// The order makes an interruption safe. The manifest is never absent, so the files are still recognised as mhsim's. The
// result file is removed first and moved in last, so an incomplete folder never looks complete.
func (f *Folder) Commit() error {
	defer abort.Hold("")()
	from, to := f.Dir, Dir(f.path)
	rest := slices.DeleteFunc(slices.Clone(ownedNames), func(name string) bool { return name == ManifestFile || name == ResultFile })
	for _, name := range append([]string{ResultFile}, rest...) {
		if err := os.RemoveAll(to.Path(name)); err != nil {
			return err
		}
	}
	for _, name := range slices.Concat([]string{ManifestFile}, rest, []string{ResultFile}) {
		if err := os.Rename(from.Path(name), to.Path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	f.Resume()
	return f.lock.Sync()
}

// Resume directs further writes to the folder itself, in order to continue the earlier result. Close discards any files
// that are still staged.
func (f *Folder) Resume() { f.Dir = Dir(f.path) }

// Close removes the staging folder and releases the lock. If Claim created the folder and nothing was committed, Close
// removes the folder too. It may be called on a nil Folder.
func (f *Folder) Close() {
	if f == nil {
		return
	}
	f.discard()
	f.forget()
	f.lock.Close()
}

func (f *Folder) discard() {
	_ = os.RemoveAll(filepath.Join(f.path, stagingDir)) // If this fails, the next Claim tries again.
	if f.created {
		_ = os.Remove(f.path) // This succeeds only if the folder is empty.
	}
}
