package inventory

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// A Claim is an owner's exclusive use of a lab's name and folder.
type Claim struct {
	folder   folder
	lock     *os.File
	manifest manifest
	copy     *os.File // see ownersCopy
	socket   *os.File // the socket's file, by which others can connect even after it has been deleted

	// Replaced is set if a dead lab had the same name, and was removed.
	Replaced bool
}

// New registers a lab, or returns ErrTaken.
func New(lab Lab) (*Claim, error) {
	lab.State = Running
	lab.PID = os.Getpid()
	c := &Claim{folder: folderOf(lab.Name), manifest: manifest{Format: 1, Lab: lab, Boot: bootID()}}
	if _, running := c.folder.ownersCopy(); running {
		return nil, ErrTaken
	}
	for {
		var err error
		c.lock, err = c.folder.lock()
		if err != nil {
			return nil, err
		}
		old, err := c.folder.readFiles()
		if err != nil {
			break // no dead lab has left a manifest
		}
		c.Replaced = true
		if err := c.folder.remove(old, c.lock); err != nil {
			return nil, fmt.Errorf("remove the dead lab %q: %w", lab.Name, err)
		}
	}
	if err := c.Save(); err != nil {
		return nil, errors.Join(err, c.Release())
	}
	return c, nil
}

// NewNumbered registers a lab under the first free name of NAME, NAME-2 and so on, so that runs of one scenario can be
// concurrent.
func NewNumbered(lab Lab) (*Claim, error) {
	for i, name := 2, lab.Name; ; i++ {
		if c, err := New(lab); !errors.Is(err, ErrTaken) {
			return c, err
		}
		lab.Name = fmt.Sprintf("%s-%d", name, i)
	}
}

// Lab describes the lab as List would.
func (c *Claim) Lab() Lab { return c.manifest.Lab }

// Path returns the path of a file in the lab's folder.
func (c *Claim) Path(file string) string { return c.folder.path(file) }

// LogFile is the path of the log of an owner that runs in the background.
func LogFile(lab string) string { return folderOf(lab).path("mhsim.log") }

// Listen opens the socket for Requests.
func (c *Claim) Listen() (listener *net.UnixListener, err error) {
	err = c.folder.atSocket(func(address string) error {
		listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: address})
		if err == nil {
			listener.SetUnlinkOnClose(false) // by then the descriptor in the address may refer to another folder
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	if c.socket, err = os.OpenFile(c.Path(socketFile), unix.O_PATH, 0); err == nil {
		err = c.Save()
	}
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// AddNamespace records a namespace as the lab's. Removing the lab ends every process in it.
func (c *Claim) AddNamespace(ns *namespace.Namespace) error {
	id, err := ns.ID()
	if err == nil {
		c.manifest.Namespaces = append(c.manifest.Namespaces, id)
	}
	return err
}

// AddMaps records the BPF maps that a daemon holds, so that removal can wait until the kernel has freed them. That
// covers the daemon's programs too, since a map outlives the programs that use it.
func (c *Claim) AddMaps(pid int) {
	dir := fmt.Sprintf("/proc/%d/fdinfo/", pid)
	entries, _ := os.ReadDir(dir) // a daemon that has died holds none
	for _, entry := range entries {
		info, _ := os.ReadFile(dir + entry.Name())
		_, field, _ := strings.Cut(string(info), "\nmap_id:")
		var id ebpf.MapID
		if _, err := fmt.Sscan(field, &id); err == nil {
			c.manifest.Maps = append(c.manifest.Maps, id)
		}
	}
}

// AddMap records a BPF map that the owner itself holds.
func (c *Claim) AddMap(m *ebpf.Map) error {
	info, err := m.Info()
	if err == nil {
		id, _ := info.ID()
		c.manifest.Maps = append(c.manifest.Maps, id)
	}
	return err
}

// Fail records why the lab has failed. After Release, it stays listed as dead until it is removed.
func (c *Claim) Fail(why error) { c.manifest.Failure = why.Error() }

// Save writes the manifest, so that another process can remove the lab after a crash.
func (c *Claim) Save() error {
	known := ownersCopy{manifest: c.manifest, Folder: c.folder}
	if c.socket != nil {
		known.Socket = int(c.socket.Fd())
	}
	file, err := known.publish()
	if err != nil {
		return err
	}
	c.copy.Close() // this does nothing to a nil file
	c.copy = file
	return c.folder.write(c.manifest)
}

// Release removes what is left of the lab. The owner calls it after closing its own handles.
func (c *Claim) Release() error {
	defer func() {
		c.copy.Close()
		c.socket.Close()
	}()
	if c.manifest.Failure == "" {
		return c.folder.remove(c.manifest, c.lock)
	}
	return errors.Join(c.Save(), c.manifest.cleanUp(), c.lock.Close())
}

// AlreadyUp is the message that a user sees for ErrTaken.
func AlreadyUp(name string) error {
	return fmt.Errorf("the lab %q is up already; `mhsim down %s` removes it, or give the scenario another `name`", name, usage.Quote(name))
}

// ReserveCore reserves a CPU core for the lab, and returns false if another running lab has it. If two labs ask at the
// same time, both may be refused.
func (c *Claim) ReserveCore(core int) bool {
	c.manifest.Core = &core
	saved := c.Save()
	all, _ := manifests() // an unreadable manifest does not belong to a running lab
	taken := slices.ContainsFunc(all, func(m manifest) bool {
		return m.Name != c.manifest.Name && m.State == Running && m.Core != nil && *m.Core == core
	})
	if saved != nil || taken {
		c.manifest.Core = nil
	}
	return c.manifest.Core != nil
}
