// Package namespace makes network namespaces and works inside them.
package namespace

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"github.com/vishvananda/netns"
)

// A Namespace is an open network namespace, which lives at least until Close.
type Namespace struct{ handle netns.NsHandle }

// New makes a namespace that has no name.
func New() (*Namespace, error) {
	n := &Namespace{}
	err := onBorrowedThread(func() (err error) {
		n.handle, err = netns.New()
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("make a network namespace: %w", err)
	}
	return n, nil
}

// Open opens the namespace that a file stands for.
func Open(path string) (*Namespace, error) {
	handle, err := netns.GetFromPath(path)
	if err != nil {
		return nil, fmt.Errorf("open the network namespace %s: %w", path, err)
	}
	return &Namespace{handle}, nil
}

// Current opens the namespace of the calling thread.
func Current() (*Namespace, error) { return Open("/proc/thread-self/ns/net") }

// FD is the namespace's descriptor, valid until Close.
func (n *Namespace) FD() int { return int(n.handle) }

// Close lets go of the namespace.
func (n *Namespace) Close() error { return n.handle.Close() }

// Do runs work inside the namespace. Sockets and processes that it makes stay
// there; goroutines that it starts do not.
func (n *Namespace) Do(work func() error) error {
	return onBorrowedThread(func() error {
		if err := enter(n.handle); err != nil {
			return fmt.Errorf("enter a network namespace: %w", err)
		}
		return work()
	})
}

// Sysctl writes one of the namespace's own settings, named by its path below /proc/sys/net.
func (n *Namespace) Sysctl(path, value string) error {
	return n.Do(func() error {
		return os.WriteFile(filepath.Join("/proc/sys/net", path), []byte(value), 0)
	})
}

// onBorrowedThread runs work, which may change its thread's namespace. A thread
// that cannot be put back stays locked, so that it ends with its goroutine.
func onBorrowedThread(work func() error) error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer home.Close()

	err = work()
	if backErr := enter(home); backErr != nil {
		return errors.Join(err, fmt.Errorf("leave a network namespace: %w", backErr))
	}
	runtime.UnlockOSThread()
	return err
}

// enter moves the thread unless it is there already, since even that needs CAP_SYS_ADMIN.
func enter(target netns.NsHandle) error {
	if now, err := netns.Get(); err == nil {
		defer now.Close()
		if now.Equal(target) {
			return nil
		}
	}
	return netns.Set(target)
}
