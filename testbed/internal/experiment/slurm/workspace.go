package slurm

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
)

// A Workspace is the part of an experiment's folder in which the cluster works.
type Workspace struct {
	folder store.Dir // the experiment's, as an absolute path
	lock   *os.File
	array  *array // the array that may be in Slurm's queue, or nil
	printf func(format string, args ...any)
}

// Open creates or opens the workspace of an experiment's folder, and locks it. It collects the runs that the jobs of a
// killed process have finished since. Messages for the user go to printf.
func Open(folder string, printf func(format string, args ...any)) (*Workspace, error) {
	path, err := filepath.Abs(folder)
	if err != nil {
		return nil, err
	}
	w := &Workspace{folder: store.Dir(path), printf: printf}
	if err := w.dir().Create(); err != nil {
		return nil, err
	}
	// The lock on the folder itself is not enough, because over NFS only the lock of a file reaches other machines.
	w.lock, err = w.dir().OpenFile("lock")
	if err != nil {
		return nil, err
	}
	if unix.Flock(int(w.lock.Fd()), unix.LOCK_EX|unix.LOCK_NB) == unix.EWOULDBLOCK {
		err = usage.Errorf("--out: another mhsim is writing to %s", folder)
	} else {
		err = w.findOrphan()
	}
	if err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

func (w *Workspace) dir() store.Dir { return w.folder.Sub(store.Slurm) }

// findOrphan looks for an array that an earlier process left in the queue.
func (w *Workspace) findOrphan() error {
	entries, err := os.ReadDir(string(w.dir()))
	if err != nil {
		return err
	}
	for _, entry := range entries {
		dir := w.dir().Sub(entry.Name())
		if !dir.Has(planFile) {
			continue
		}
		a, err := openArray(dir)
		if err == nil {
			_, err = a.collect(w.folder)
		}
		if err != nil {
			return err
		}
		if sameFile(string(a.Folder), string(w.folder)) {
			w.array = a
		} else if err := a.retire(); err != nil { // The folder is a copy, and the jobs belong to the original.
			return err
		}
	}
	return nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// install copies a program into the workspace. The nodes then need not see the original, and it may be rebuilt while
// they run.
func (w *Workspace) install(name, source string) error {
	program, err := os.Open(source)
	if err != nil {
		return err
	}
	defer program.Close()
	err = w.dir().Write(name, func(to io.Writer) error {
		_, err := io.Copy(to, program)
		return err
	})
	if err != nil {
		return err
	}
	return os.Chmod(w.dir().Path(name), 0o755)
}

// Close releases the lock. It may be called more than once.
func (w *Workspace) Close() { w.lock.Close() }

func (w *Workspace) remove() error {
	w.Close() // NFS cannot remove a folder with an open file.
	return os.RemoveAll(string(w.dir()))
}

// Dismantle prepares an experiment's folder for use without the jobs that an earlier process may have left. It cancels
// them, keeps the runs that they finished, and removes their workspace.
func Dismantle(ctx context.Context, folder string, printf func(format string, args ...any)) error {
	if !store.Dir(folder).Has(store.Slurm) {
		return nil
	}
	w, err := Open(folder, printf)
	if err != nil {
		return err
	}
	return errors.Join(w.cancelOrphan(ctx), w.remove())
}
