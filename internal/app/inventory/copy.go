package inventory

// A lab's folder may be deleted while the lab runs, by hand or by a cleaner of temporary files. Its owner therefore
// keeps a copy of the manifest in a memory file, which others reach through /proc. It holds a flock on that file, so
// that /proc/locks names the few processes that are worth searching.

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

const copyName = "roamtree-lab"

// An ownersCopy is what a running owner knows of its lab.
type ownersCopy struct {
	manifest
	Folder folder `json:"folder"`
	Socket int    `json:"socket"` // the owner's descriptor for the socket's file, or 0 before it listens
}

// publish writes the copy to a new memory file, which others can find until it is closed.
func (c ownersCopy) publish() (*os.File, error) {
	fd, err := unix.MemfdCreate(copyName, unix.MFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("keep a copy of the lab's manifest: %w", err)
	}
	file := os.NewFile(uintptr(fd), copyName)
	if err := errors.Join(json.NewEncoder(file).Encode(c), unix.Flock(fd, unix.LOCK_EX)); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// ownersCopy returns the copy of the lab that is running in a folder, whether or not the folder exists.
func (f folder) ownersCopy() (ownersCopy, bool) {
	c, ok := ownersCopies()[f]
	return c, ok
}

// ownersCopies returns the copies of all the owners into which this process may look.
func ownersCopies() map[folder]ownersCopy {
	copies := map[folder]ownersCopy{}
	for _, pid := range flockHolders() {
		open, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // Glob fails only for a malformed pattern
		for _, path := range open {
			if c, ok := readCopy(path); ok {
				c.PID = pid // its own number may be that of another pid namespace
				copies[c.Folder] = c
			}
		}
	}
	return copies
}

func flockHolders() (pids []int) {
	locks, _ := os.ReadFile("/proc/locks") // without it, only the folders tell of labs
	for line := range strings.Lines(string(locks)) {
		if fields := strings.Fields(line); len(fields) > 4 && fields[1] == "FLOCK" { // 1: FLOCK ADVISORY WRITE 4711 …
			if pid, err := strconv.Atoi(fields[4]); err == nil {
				pids = append(pids, pid)
			}
		}
	}
	slices.Sort(pids)
	return slices.Compact(pids)
}

// readCopy trusts only root and this process's own user, because removing a lab ends the processes that its manifest
// points to.
func readCopy(path string) (c ownersCopy, ok bool) {
	if target, _ := os.Readlink(path); target != "/memfd:"+copyName+" (deleted)" {
		return c, false
	}
	file, err := os.OpenFile(path, os.O_RDONLY|unix.O_NONBLOCK, 0) // the descriptor may be another file's by now
	if err != nil {
		return c, false
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return c, false
	}
	user := int(info.Sys().(*syscall.Stat_t).Uid)
	ok = (user == 0 || user == os.Geteuid()) && json.NewDecoder(file).Decode(&c) == nil
	return c, ok
}

// atOwnersSocket is like atSocket, but also reaches a socket whose file has been deleted.
func (f folder) atOwnersSocket(use func(address string) error) error {
	if _, err := os.Stat(f.path(socketFile)); err != nil {
		if c, running := f.ownersCopy(); running && c.Socket != 0 {
			return use(fmt.Sprintf("/proc/%d/fd/%d", c.PID, c.Socket))
		}
	}
	return f.atSocket(use)
}
