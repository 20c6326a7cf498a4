// Package cores keeps threads on chosen cores.
package cores

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// Allowed lists the cores that this process may use.
func Allowed() (cores []int) {
	var set unix.CPUSet
	_ = unix.SchedGetaffinity(0, &set) // it fails only beyond 1024 cores, and then none is chosen
	for core := 0; len(cores) < set.Count(); core++ {
		if set.IsSet(core) {
			cores = append(cores, core)
		}
	}
	return cores
}

func setOf(cores []int) *unix.CPUSet {
	var set unix.CPUSet
	for _, core := range cores {
		set.Set(core)
	}
	return &set
}

// On runs work on a thread of its own, which keeps to some cores if any are given.
func On(cores []int, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if len(cores) == 0 {
		return work()
	}
	before := setOf(Allowed())
	if err := unix.SchedSetaffinity(0, setOf(cores)); err != nil {
		return fmt.Errorf("keep to the cores %v: %w", cores, err)
	}
	return errors.Join(work(), unix.SchedSetaffinity(0, before))
}

// Confine keeps a process to some cores, if any are given. Its threads pass that on to their successors.
func Confine(pid int, cores []int) {
	if len(cores) == 0 {
		return
	}
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid)) // its death is noticed elsewhere
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		_ = unix.SchedSetaffinity(id, setOf(cores))
	}
}
