package lab

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"

	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/app/secret"
	"github.com/roamtree/roamtree/internal/linux/pins"
	"github.com/roamtree/roamtree/internal/linux/process"
	"github.com/roamtree/roamtree/testbed/internal/engine/affinity"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
)

const keyFile = "key"

// restoreKey writes the routers' key again if it has been deleted, perhaps with the lab's whole folder.
func (l *Lab) restoreKey() error {
	path := l.Claim.Path(keyFile)
	if _, err := os.Stat(path); err == nil {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	return secret.Write(path, l.key)
}

func (l *Lab) startDaemons() error {
	var claim sync.Mutex
	return l.eachRouter(func(r *router) error {
		d, err := l.startDaemon(r)
		if err != nil {
			return err
		}
		if _, err := d.Ask(l.ctx, admin.Status, node.StartTimeout); err != nil {
			return err
		}
		affinity.PinProcess(d.Pid, l.daemonCores) // pinned only now, so that all cores share the work of loading programs
		claim.Lock()
		defer claim.Unlock()
		l.Claim.AddMaps(d.Pid)
		return nil
	})
}

func (l *Lab) startDaemon(r *router) (*node.Daemon, error) {
	c := l.RouterConfig(r.id, r.ports)
	c.Engine = l.Engine
	c.KeyFile = keyFile
	c.Pins = l.pinRoot()
	d, err := node.StartDaemon(l.Vrouter, r.node, c, l.Claim.Path(fmt.Sprintf("%d-%s", r.id, inventory.FileName(r.name))))
	if err == nil {
		r.daemon.Store(d)
	}
	return d, err
}

func (l *Lab) killDaemons(routers ...*router) {
	var running []*node.Daemon
	for _, r := range routers {
		if d := r.daemon.Load(); d.Alive() {
			l.Claim.AddMaps(d.Pid)
			running = append(running, d)
		}
	}
	node.KillDaemons(running...)
}

// replacementPID returns the pid of a daemon that the user has started in place of the lab's own, or 0.
func (r *router) replacementPID() (pid int) {
	if !r.daemon.Load().Alive() {
		_ = r.node.Do(func() error { // the pid stays 0 if the namespace cannot be entered
			pid = admin.PID()
			return nil
		})
	}
	return pid
}

// killRouter kills a router's daemon, whoever started it, and removes its pinned tables.
func (l *Lab) killRouter(r *router) (err error) {
	if p, openErr := process.Open(r.replacementPID()); openErr == nil {
		err = p.Kill()
		p.Close()
	}
	l.killDaemons(r)
	if l.pins == nil {
		return err
	}
	folder, folderErr := pins.Folder(l.pins.Root(), r.node.Namespace)
	if folderErr != nil {
		return folderErr
	}
	return errors.Join(err, pins.Remove(folder))
}
