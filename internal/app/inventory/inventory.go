// Package inventory keeps track of the labs on this machine. It finds them by name, talks to their owners, and removes
// them, even after a crash.
//
// Each lab has a folder. Its owner, the mhsim process that built it, holds a lock there while it runs, and keeps a
// manifest there of the kernel objects that could outlive it.
package inventory

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/namespace"
)

const (
	defaultRoot  = "/run/roamtree/labs"
	rootVariable = "ROAMTREE_LABS"

	manifestFile = "lab.json"
	lockFile     = "lock"
	socketFile   = "socket"
)

// A Lab is a line of `mhsim ls`.
type Lab struct {
	Name     string `json:"name"`
	State    State  `json:"state"`
	PID      int    `json:"pid"` // the process id of its owner
	Protocol string `json:"protocol"`
	Routers  int    `json:"routers"`
	Hosts    int    `json:"hosts"`
	Failure  string `json:"failure,omitempty"` // why it died, if its owner recorded a reason
}

// A State says whether a lab's owner, or a router's daemon, is running.
type State string

// The states.
const (
	Running State = "running"
	Dead    State = "dead"
	Crashed State = "crashed" // a router that an event or a command has crashed on purpose
)

// A manifest is the content of a lab's lab.json.
type manifest struct {
	Format int `json:"format"`
	Lab
	Boot       string         `json:"boot"` // the kernel's boot id; the ids below are void after a reboot
	Namespaces []namespace.ID `json:"namespaces"`
	Maps       []ebpf.MapID   `json:"maps"`
	Core       *int           `json:"core"` // the CPU core that its owner's event loop is pinned to
}

// A folder is where a lab's files are.
type folder string

func root() string {
	path := cmp.Or(os.Getenv(rootVariable), defaultRoot)
	if absolute, err := filepath.Abs(path); err == nil {
		return absolute
	}
	return path
}

var unsafeInFileName = regexp.MustCompile(`[^\w-]+`)

// FileName turns any text into a short, safe file name.
func FileName(text string) string {
	name := unsafeInFileName.ReplaceAllString(text, "_")
	return name[:min(len(name), 24)]
}

// folderOf returns a lab's folder. The hash keeps apart names that FileName maps to the same text.
func folderOf(name string) folder {
	sum := sha256.Sum256([]byte(name))
	return folder(filepath.Join(root(), fmt.Sprintf("%s-%x", FileName(name), sum[:4])))
}

func (f folder) path(file string) string { return filepath.Join(string(f), file) }

// atSocket calls use with a short, temporary address for the lab's socket, because the socket's full path may exceed
// the length of a Unix socket address.
func (f folder) atSocket(use func(address string) error) error {
	dir, err := os.Open(string(f))
	if err != nil {
		return err
	}
	defer dir.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketFile))
}

// read returns the manifest of a folder's lab. It falls back on the owner's copy if files have been deleted.
func (f folder) read() (manifest, error) {
	m, err := f.readFiles()
	if err != nil || m.State != Running {
		if c, running := f.ownersCopy(); running {
			return c.manifest, nil
		}
	}
	return m, err
}

func (f folder) readFiles() (m manifest, err error) {
	text, err := os.ReadFile(f.path(manifestFile))
	if err != nil {
		return m, err
	}
	if err := json.Unmarshal(text, &m); err != nil {
		return m, fmt.Errorf("%s: %w; remove that folder", f.path(manifestFile), err)
	}
	m.State = Dead
	if f.locked() {
		m.State = Running
	}
	return m, nil
}

// write replaces the manifest atomically.
func (f folder) write(m manifest) error {
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(string(f), 0o755); err != nil { // it may have been deleted
		return err
	}
	draft := f.path(manifestFile + ".new")
	if err := os.WriteFile(draft, text, 0o644); err != nil {
		return err
	}
	return os.Rename(draft, f.path(manifestFile))
}

// manifests returns all readable manifests, together with the errors about the others.
func manifests() (all []manifest, unreadable error) {
	entries, err := os.ReadDir(root())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	running := ownersCopies()
	for f, c := range running {
		if f == folderOf(c.Name) { // otherwise it is under another root
			all = append(all, c.manifest)
		}
	}
	for _, entry := range entries {
		f := folder(filepath.Join(root(), entry.Name()))
		if _, listed := running[f]; listed || !entry.IsDir() {
			continue
		}
		m, err := f.readFiles()
		if err == nil {
			all = append(all, m)
		} else if !errors.Is(err, fs.ErrNotExist) { // a folder has no manifest while it is being made or removed
			unreadable = errors.Join(unreadable, err)
		}
	}
	return all, unreadable
}

// List describes all labs, in order of name. It needs no privileges, except to find those whose folders are gone.
func List() ([]Lab, error) {
	found, err := manifests()
	all := []Lab{}
	for _, m := range found {
		all = append(all, m.Lab)
	}
	slices.SortFunc(all, func(a, b Lab) int { return cmp.Compare(a.Name, b.Name) })
	return all, err
}

// Names lists the labs' names.
func Names() (names []string, err error) {
	all, err := List()
	for _, lab := range all {
		names = append(names, lab.Name)
	}
	return names, err
}

// Find describes a lab that a user has named.
func Find(name string) (Lab, error) {
	m, err := find(name)
	return m.Lab, err
}

func find(name string) (manifest, error) {
	m, err := folderOf(name).read()
	if !errors.Is(err, fs.ErrNotExist) {
		return m, err
	}
	names, _ := Names() // for a hint only
	return m, usage.Errorf("there is no lab %q%s", name, cmp.Or(spelling.Hint(name, names), "; `mhsim up SCENARIO` starts one"))
}

func bootID() string {
	id, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // if it is unreadable, reboots go undetected
	return string(id)
}
