package eventloop

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// A sleeper returns when an epoll descriptor has events.
type sleeper func(events []unix.EpollEvent) (int, error)

func (l *Loop) poll(events []unix.EpollEvent, timeout int) (int, error) {
	n, err := unix.EpollWait(l.epoll, events, timeout)
	if errors.Is(err, unix.EINTR) {
		return 0, nil
	}
	return max(n, 0), err
}

// sleepInKernel keeps a thread. Go's runtime goes on ticking beside it for 10 ms, which suits only a busy loop.
func (l *Loop) sleepInKernel(events []unix.EpollEvent) (int, error) { return l.poll(events, -1) }

// sleepInRuntime waits through Go's poller, so that an idle process sleeps whole.
func (l *Loop) sleepInRuntime() (sleep sleeper, stop func(), err error) {
	fd, err := unix.FcntlInt(uintptr(l.epoll), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	_ = unix.SetNonblock(fd, true) // should it fail, so will the first wait
	file := os.NewFile(uintptr(fd), "epoll")
	poller, err := file.SyscallConn()
	return func(events []unix.EpollEvent) (n int, err error) {
		waitErr := poller.Read(func(uintptr) bool {
			n, err = l.poll(events, 0)
			return n > 0 || err != nil
		})
		return n, errors.Join(waitErr, err)
	}, func() { file.Close() }, err
}
