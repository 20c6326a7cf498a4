package namespace

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// A View is how the machine appears to a program in a network namespace, apart from its network.
type View struct {
	Hostname string            `json:"hostname"`
	Etc      map[string]string `json:"etc"` // the texts that replace files of /etc, by name
}

// Adopt gives the calling thread, and the programs that it starts, the view and the /sys of its network namespace. It
// does so in new mount and UTS namespaces, which leaves the machine unchanged. The thread must stay locked.
func (v View) Adopt() error {
	if err := unix.Unshare(unix.CLONE_NEWNS | unix.CLONE_NEWUTS); err != nil {
		return fmt.Errorf("make mount and UTS namespaces: %w", err)
	}
	// In a chroot, / may be no mount point. Mounts could then propagate to the machine, so only /sys is made private.
	switch err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_SLAVE, ""); {
	case errors.Is(err, unix.EINVAL):
		_ = unix.Mount("", "/sys", "", unix.MS_REC|unix.MS_SLAVE, "") // fails only if that is no mount point either
		if len(v.Etc) > 0 {
			fmt.Fprintln(os.Stderr, "warning: the names of a lab's nodes do not resolve in a chroot whose / is not a mount point")
		}
	case err != nil:
		return fmt.Errorf("keep mounts from the machine: %w", err)
	default:
		if err := v.mountEtc(); err != nil {
			return fmt.Errorf("mount the node's files in /etc: %w", err)
		}
	}
	if err := unix.Mount("sysfs", "/sys", "sysfs", 0, ""); err != nil {
		return fmt.Errorf("mount the node's /sys: %w", err)
	}
	if v.Hostname == "" { // the lab belongs to an older mhsim
		return nil
	}
	return errors.Join(unix.Sethostname([]byte(v.Hostname)), os.Setenv("HOSTNAME", v.Hostname))
}

// mountEtc writes the files to a tmpfs, so that nothing is left to remove. That is mounted for a moment on /sys, which
// is about to be replaced anyway.
func (v View) mountEtc() error {
	const scratch = "/sys"
	if err := unix.Mount("tmpfs", scratch, "tmpfs", 0, ""); err != nil {
		return err
	}
	for name, text := range v.Etc {
		file := filepath.Join(scratch, name)
		if err := errors.Join(os.WriteFile(file, []byte(text), 0o644), os.Chmod(file, 0o644)); err != nil {
			return err
		}
		if err := unix.Mount(file, filepath.Join("/etc", name), "", unix.MS_BIND, ""); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return unix.Unmount(scratch, unix.MNT_DETACH)
}
