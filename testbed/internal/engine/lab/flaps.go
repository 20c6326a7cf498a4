package lab

// This file lets a lab survive a user who sets its interfaces down and up, as with `ip link set`.

import (
	"errors"
	"log/slog"
	"maps"
	"sync"

	"github.com/roamtree/roamtree/testbed/internal/engine/node"
)

// A flapWatch follows the interfaces that the lab has made in one node.
type flapWatch struct {
	name     string
	snapshot *node.Snapshot
	ports    map[int]node.Interface // by index
	links    map[int]*link          // by the index of their end in this node

	mu      sync.Mutex
	flapped map[int]bool // by index: whether it has been down; while there is any, the watch is in Lab.flaps
}

// watchFlaps runs before the unicast routes between routers are written, because those are not restored but computed.
func (l *Lab) watchFlaps() error {
	watches := map[*node.Node]*flapWatch{}
	add := func(name string, port node.Interface) *flapWatch {
		if watches[port.Node] == nil {
			watches[port.Node] = &flapWatch{name: name, ports: map[int]node.Interface{}, links: map[int]*link{}, flapped: map[int]bool{}}
		}
		watches[port.Node].ports[port.Index] = port
		return watches[port.Node]
	}
	for _, r := range l.routers {
		for _, declared := range r.ports {
			port, err := r.node.Find(string(declared.Name))
			if err != nil {
				return err
			}
			add(r.name, port)
		}
	}
	for _, k := range l.links {
		for side, end := range k.ends {
			add(k.routers[side].name, end).links[end.Index] = k
		}
	}
	for id, s := range l.stacks {
		if s != nil {
			add(l.Hosts[id].Name, s.port)
		}
	}
	l.flaps = make(chan *flapWatch, len(watches))
	for n, w := range watches {
		if err := l.startWatch(n, w); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) startWatch(n *node.Node, w *flapWatch) (err error) {
	if w.snapshot, err = n.Snapshot(); err != nil {
		return err
	}
	fd, err := n.WatchFlaps()
	if err != nil {
		return err
	}
	l.closeLater(fd)
	return l.loop.Watch(fd, func() {
		flaps, overflowed := node.ReadFlaps(fd, l.buffer[:])
		if overflowed {
			for index := range w.ports {
				flaps = append(flaps, node.Flap{Index: index})
			}
		}
		if w.note(flaps) {
			l.flaps <- w
		}
	})
}

// note records that some interfaces have flapped, and reports whether they are the first since take.
func (w *flapWatch) note(flaps []node.Flap) (first bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	before := len(w.flapped)
	for _, f := range flaps {
		if _, own := w.ports[f.Index]; own {
			w.flapped[f.Index] = w.flapped[f.Index] || f.Down
		}
	}
	return before == 0 && len(w.flapped) > 0
}

func (w *flapWatch) take() map[int]bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	defer clear(w.flapped)
	return maps.Clone(w.flapped)
}

// mendFlaps looks only at the present state of the interfaces that have flapped, so it does not matter how often they
// have, or whether the lab itself was the cause. If one goes down again meanwhile, another call follows.
func (l *Lab) mendFlaps(w *flapWatch) {
	var err error
	reroute := false
	for index, wentDown := range w.take() {
		port := w.ports[index]
		if k := w.links[index]; k != nil {
			err = errors.Join(err, l.followEnds(k, wentDown))
			reroute = reroute || k.flapped
		} else if wentDown {
			l.warnOfChange("%s of %s was set down by hand", port.Name, w.name)
		}
		if port.IsUp() {
			err = errors.Join(err, node.UnlessDown(w.snapshot.Restore(index)))
		}
	}
	if reroute {
		err = errors.Join(err, l.updateTopology())
	}
	if err != nil {
		slog.Warn("an interface that was set down by hand could not be restored", "node", w.name, "error", err)
	}
}

// followEnds takes a link out of the unicast routes while either end is down, and puts it back afterwards.
func (l *Lab) followEnds(k *link, wentDown bool) (err error) {
	if !k.carrier.Load() { // a link that is cut stays down
		return k.setUp(false)
	}
	up := [2]bool{k.ends[0].IsUp(), k.ends[1].IsUp()}
	k.downByHand.Store(!up[0] || !up[1])
	if k.downByHand.Load() || wentDown && !k.lowered {
		l.warnOfChange("the link %s was set down by hand", k)
	}
	k.flapped = true
	for side := range k.ends {
		err = errors.Join(err, k.setMiddleUp(1-side, up[side]))
	}
	return errors.Join(err, k.addNeighbours())
}
