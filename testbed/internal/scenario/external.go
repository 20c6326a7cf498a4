package scenario

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strconv"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// external is the kind that a file gives a wired host whose namespace exists already.
const external = "external"

// KindName returns the host's kind as a file states it.
func (h Host) KindName() string {
	if h.Netns != "" {
		return external
	}
	return string(h.Kind)
}

// readKind returns a host's kind, and the path of its namespace if it is external.
func (r *reader) readKind(m yamlfile.Mapping) (_ Kind, netns string) {
	switch kind := m.Get("kind").OneOf(kinds...); {
	case kind == external:
		if m.Has("count") {
			m.Get("count").Errorf("an external host has no count, because a namespace can be only one host")
		}
		return Wired, r.readNetns(m.Require("netns"))
	case m.Has("netns"):
		m.Get("netns").Errorf(`netns needs "kind: external"`)
	case kind != "":
		return Kind(kind), ""
	}
	return Light, ""
}

// readNetns checks as much of a namespace as can be seen. One that does not exist yet is an error only when a lab is
// built, so that the scenario can be checked and simulated anywhere.
func (r *reader) readNetns(n yamlfile.Node) string {
	path := n.Text()
	if !filepath.IsAbs(path) {
		n.Errorf("netns needs a full path, such as /run/netns/%s or /proc/PID/ns/net", filepath.Base(path))
		return path
	}
	identity := filepath.Clean(path)
	switch inode, err := namespace.Foreign(path); {
	case err == nil:
		identity = strconv.FormatUint(inode, 10)
	case !errors.Is(err, fs.ErrNotExist) && !errors.Is(err, fs.ErrPermission):
		n.Errorf("%w", err)
	}
	if line, taken := r.namespaces[identity]; taken {
		n.Errorf("the namespace %s already belongs to the host on line %d", path, line)
	}
	r.namespaces[identity] = n.Line()
	return path
}
