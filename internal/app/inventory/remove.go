package inventory

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/namespace"
	"github.com/roamtree/roamtree/internal/linux/privilege"
	"github.com/roamtree/roamtree/internal/linux/process"
)

const (
	ownerGrace   = 30 * time.Second // for an owner to take its lab down cleanly
	processGrace = 2 * time.Second  // for a process in the lab to flush its output
	pollTimeout  = 30 * time.Second // for the kernel, and for others who are removing the same lab
)

// Remove ends a lab's owner if it is running, and returns when nothing of the lab is left.
func Remove(name string) error {
	m, err := find(name)
	if err != nil {
		return err
	}
	if err := privilege.Require(privilege.Lab); err != nil {
		return err
	}
	if err := folderOf(name).endAndRemove(m); err != nil {
		return fmt.Errorf("remove the lab %q: %w", name, err)
	}
	return nil
}

func (f folder) endAndRemove(found manifest) (err error) {
	owner := found.PID
	if err := f.endOwner(owner); err != nil {
		return fmt.Errorf("end its mhsim, process %d: %w", owner, err)
	}
	var lock *os.File
	var replaced bool // a new lab has taken the name, and its owner has removed the old one
	eventually(func() bool {
		m, unreadable := f.read()
		replaced = unreadable == nil && m.PID != owner
		if !replaced {
			lock, err = f.lock()
		}
		return replaced || !errors.Is(err, ErrTaken)
	})
	switch {
	case replaced:
		return nil
	case errors.Is(err, ErrTaken):
		return errors.New("a process that cannot be seen from here holds it; remove it where it was started")
	case err != nil:
		return err
	}
	if last, err := f.readFiles(); err == nil { // an owner that exited cleanly has left no manifest, nor has a deleted folder
		found = last
	}
	return f.remove(found, lock)
}

func (f folder) endOwner(pid int) error {
	owner, err := process.Open(pid)
	if errors.Is(err, unix.ESRCH) || errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOENT) { // the process is gone, or its id is now that of a thread
		return nil
	} else if err != nil {
		return err
	}
	defer owner.Close()
	if c, _ := f.ownersCopy(); c.PID != pid && !f.heldBy(owner) {
		return nil
	}
	return owner.End(ownerGrace)
}

// remove cleans up after a lab, and deletes its folder. On failure the folder stays, so that the removal can be
// repeated.
func (f folder) remove(m manifest, lock *os.File) error {
	defer lock.Close()
	if err := m.cleanUp(); err != nil {
		return err
	}
	return os.RemoveAll(string(f))
}

// cleanUp returns once the kernel has freed everything that the manifest lists.
func (m manifest) cleanUp() error {
	if m.Boot != bootID() {
		return nil
	}
	if err := endProcessesIn(m.Namespaces); err != nil {
		return err
	}
	if !eventually(func() bool { return !anyExists(m.Maps) }) {
		return errors.New("some other process keeps the lab's BPF maps open")
	}
	return nil
}

// endProcessesIn ends all processes in the given namespaces. The kernel frees a namespace once its last process is
// gone.
func endProcessesIn(ids []namespace.ID) error {
	byInode := map[uint64]namespace.ID{}
	for _, id := range ids {
		byInode[id.Inode] = id
	}
	for grace := processGrace; ; grace = 0 { // repeat, to catch processes that were forked in the meantime
		pids, err := process.Others()
		if err != nil {
			return err
		}
		var ending sync.WaitGroup
		errs, found := make([]error, len(pids)), false
		for i, pid := range pids {
			if p, ok := openIfInside(pid, byInode); ok {
				found = true
				ending.Go(func() {
					defer p.Close()
					if err := p.End(grace); err != nil {
						errs[i] = fmt.Errorf("end process %d, which runs in the lab: %w", pid, err)
					}
				})
			}
		}
		ending.Wait()
		if err := errors.Join(errs...); err != nil || !found {
			return err
		}
	}
}

// openIfInside opens a process if it is in one of the namespaces.
func openIfInside(pid int, byInode map[uint64]namespace.ID) (process.Process, bool) {
	path := fmt.Sprintf("/proc/%d/ns/net", pid)
	var stat unix.Stat_t
	if unix.Stat(path, &stat) != nil || byInode[stat.Ino].Inode == 0 {
		return process.Process{}, false
	}
	p, err := process.Open(pid)
	if err != nil {
		return p, false
	}
	if ns, err := namespace.Open(path); err == nil {
		defer ns.Close()
		if id, err := ns.ID(); err == nil && id == byInode[stat.Ino] {
			return p, true
		}
	}
	p.Close()
	return p, false
}

// anyExists reports whether any of the maps still exists. It does not open them, since that would keep them alive.
func anyExists(maps []ebpf.MapID) bool {
	for _, id := range maps {
		if next, err := ebpf.MapGetNextID(id - 1); !errors.Is(err, fs.ErrNotExist) && next == id {
			return true
		}
	}
	return false
}

// eventually polls for a condition of which the kernel sends no notification. It returns false after pollTimeout.
func eventually(holds func() bool) bool {
	poll := time.NewTicker(5 * time.Millisecond)
	defer poll.Stop()
	for deadline := time.Now().Add(pollTimeout); !holds(); <-poll.C {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}
