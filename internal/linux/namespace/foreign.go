package namespace

import (
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// Foreign checks that a file refers to a network namespace other than this process's and the machine's root namespace.
// It returns the inode number, which is the same by every path to that namespace.
func Foreign(path string) (inode uint64, err error) {
	// The file system comes first, because opening a device or a FIFO has effects.
	var fs unix.Statfs_t
	if err := unix.Statfs(path, &fs); err != nil {
		return 0, fmt.Errorf("%s: %w", path, err)
	}
	notNetwork := fmt.Errorf("%s is not a network namespace, as /run/netns/NAME and /proc/PID/ns/net are", path)
	if fs.Type != unix.NSFS_MAGIC {
		return 0, notNetwork
	}
	ns, err := Open(path)
	if err != nil {
		return 0, err
	}
	defer ns.Close()
	kind, err := unix.IoctlRetInt(ns.FD(), unix.NS_GET_NSTYPE)
	switch {
	case err != nil || kind != unix.CLONE_NEWNET:
		return 0, notNetwork
	case sameFile(path, "/proc/1/ns/net"):
		return 0, fmt.Errorf("%s is the machine's root network namespace, which a lab never changes", path)
	case ns.isCurrent():
		return 0, fmt.Errorf("%s is the network namespace of mhsim itself, which a lab never changes", path)
	}
	return ns.inode, nil
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}
