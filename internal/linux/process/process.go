// Package process signals and waits for processes that are not children of this one. It refers to them by pidfd, so a
// signal never reaches another process that reuses the pid.
package process

import (
	"errors"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// A Process is a handle to one process, which may have exited.
type Process struct {
	PID int
	fd  int
}

// Open returns a handle to a process, or an error if there is none with that pid. What the caller then reads about
// the pid in /proc describes this process, provided that the process is still alive afterwards.
func Open(pid int) (Process, error) {
	fd, err := unix.PidfdOpen(pid, 0)
	return Process{pid, fd}, err
}

// Others returns the pids of all processes except this one.
func Others() (pids []int, err error) {
	entries, err := os.ReadDir("/proc")
	for _, entry := range entries {
		if pid, err := strconv.Atoi(entry.Name()); err == nil && pid != os.Getpid() {
			pids = append(pids, pid)
		}
	}
	return pids, err
}

// End sends SIGTERM, and SIGCONT in case the process is stopped. It kills the process if that has not exited after
// the grace period.
func (p Process) End(grace time.Duration) error {
	if err := errors.Join(p.Signal(unix.SIGTERM), p.Signal(unix.SIGCONT)); err != nil {
		return err
	}
	if p.waitForExit(grace) {
		return nil
	}
	return p.Kill()
}

// Kill sends SIGKILL, and waits for the process to exit.
func (p Process) Kill() error {
	const timeout = 10 * time.Second
	if err := p.Signal(unix.SIGKILL); err != nil {
		return err
	}
	if !p.waitForExit(timeout) {
		return errors.New("the process is still running after SIGKILL")
	}
	return nil
}

// Signal sends a signal. It is no error if the process has exited.
func (p Process) Signal(s unix.Signal) error {
	if err := unix.PidfdSendSignal(p.fd, s, nil, 0); !errors.Is(err, unix.ESRCH) {
		return err
	}
	return nil
}

func (p Process) waitForExit(within time.Duration) bool {
	for deadline := time.Now().Add(within); ; {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLIN}}, int(max(time.Until(deadline), 0).Milliseconds()))
		if !errors.Is(err, unix.EINTR) {
			return ready == 1
		}
	}
}

// Close releases the handle.
func (p Process) Close() { unix.Close(p.fd) }
