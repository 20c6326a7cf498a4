package lab

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strconv"

	"golang.org/x/sys/unix"
)

// A timed run keeps its loop on one core and its daemons off it. Left alone, the
// scheduler wakes a daemon on the core that sent it a packet, where it waits for the loop.
type cores struct{ loop, daemons unix.CPUSet }

// divideCores returns nil if this process has no core to spare that another lab has not taken.
func (l *Lab) divideCores() *cores {
	var c cores
	if l.Duration == 0 || unix.SchedGetaffinity(0, &c.daemons) != nil {
		return nil
	}
	for core, left := 0, c.daemons.Count(); left > 1; core++ {
		if !c.daemons.IsSet(core) {
			continue
		}
		if left--; l.Claim.ReserveCore(core) {
			c.loop.Set(core)
			c.daemons.Clear(core)
			return &c
		}
	}
	return nil
}

// runLoop gives the loop a thread of its own.
func (l *Lab) runLoop() error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var before unix.CPUSet
	if l.cores != nil {
		if err := errors.Join(unix.SchedGetaffinity(0, &before), unix.SchedSetaffinity(0, &l.cores.loop)); err != nil {
			return fmt.Errorf("keep the medium on one core: %w", err)
		}
		defer unix.SchedSetaffinity(0, &before) //nolint:errcheck // it was valid a moment ago
	}
	return l.loop.Run(l.ctx)
}

// confine moves a daemon's threads, which pass that on to their successors.
func (c *cores) confine(pid int) {
	if c == nil {
		return
	}
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid)) // a daemon that has died is noticed elsewhere
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		_ = unix.SchedSetaffinity(id, &c.daemons)
	}
}
