package slurm

import (
	"crypto/rand"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
)

const planFile = "plan.json.gz"

// A plan is what the tasks of an array need to know, and a process that adopts the array.
type plan struct {
	Folder     store.Dir       `json:"folder"` // the absolute path of the experiment's folder
	Options    Options         `json:"options"`
	Experiment json.RawMessage `json:"experiment"`
	Tasks      []task          `json:"tasks"`
}

// A task is the runs of one job, as indexes into the batch.
type task struct {
	Runs []int `json:"runs"`
	// Retries is how many of the first runs were under way when an earlier task ended. They run one at a time, so that a
	// run that exceeds a limit can be told from those beside it.
	Retries int `json:"retries"`
}

// divide divides runs among at most n tasks. The retries are dealt out first. The others stay in order, which gives each
// task a like mix of a sweep's points.
func divide(retries, others []int, n int) []task {
	tasks := make([]task, min(n, len(retries)+len(others)))
	for i, run := range retries {
		t := &tasks[i%len(tasks)]
		t.Runs = append(t.Runs, run)
		t.Retries++
	}
	total := len(retries) + len(others)
	for i := range tasks {
		size := (total + len(tasks) - 1 - i) / len(tasks)
		more := size - tasks[i].Retries
		tasks[i].Runs, others = append(tasks[i].Runs, others[:more]...), others[more:]
	}
	return tasks
}

// An array is a job array and its folder.
type array struct {
	dir store.Dir
	plan
}

// newArray stores a plan under a name that no other job has. No node can have cached anything about that path.
func newArray(p plan) (*array, error) {
	var id [6]byte
	rand.Read(id[:])
	a := &array{p.Folder.Sub(store.Slurm, "mhsim-"+hex.EncodeToString(id[:])), p}
	// If a task created the folder of runs, NFS could go on telling this machine that it is absent.
	return a, errors.Join(a.dir.Sub(store.Runs).Create(), store.WriteJSON(a.dir, planFile, p))
}

func openArray(dir store.Dir) (*array, error) {
	p, err := store.ReadJSON[plan](dir, planFile)
	return &array{dir, p}, err
}

func (a *array) name() string { return filepath.Base(string(a.dir)) }

func (a *array) logFile(task int) string { return a.dir.Path(fmt.Sprint(task, ".log")) }

// retire marks the array as no longer wanted. A task that is still alive then starts no further run.
func (a *array) retire() error { return os.Remove(a.dir.Path(planFile)) }

// collect moves the runs that the tasks have finished into an experiment's folder, and returns their IDs.
func (a *array) collect(folder store.Dir) (ids []string, err error) {
	from, to := a.dir.Sub(store.Runs), folder.Sub(store.Runs)
	entries, err := os.ReadDir(string(from))
	if errors.Is(err, fs.ErrNotExist) { // A copy of the folder may lack empty subfolders.
		return nil, nil
	}
	if err := errors.Join(err, to.Create()); err != nil {
		return nil, err
	}
	for _, entry := range entries {
		id, isOutcome := strings.CutSuffix(entry.Name(), ".json")
		if !isOutcome {
			continue
		}
		// A lab's run has a folder too. The outcome is written last and moved last, as it marks the run as finished.
		if from.Has(id) {
			if err := errors.Join(os.RemoveAll(to.Path(id)), os.Rename(from.Path(id), to.Path(id))); err != nil {
				return ids, err
			}
		}
		if err := os.Rename(from.Path(entry.Name()), to.Path(entry.Name())); errors.Is(err, fs.ErrNotExist) {
			continue // The listing came from a cache.
		} else if err != nil {
			return ids, err
		}
		ids = append(ids, id)
	}
	return ids, nil
}
