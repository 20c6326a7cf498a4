package lab

import (
	"errors"
	"fmt"

	"github.com/roamtree/roamtree/testbed/internal/engine/affinity"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Fault implements play.Network.
func (l *Lab) Fault(e scenario.Event) {
	if e.Action == scenario.Crash || e.Action == scenario.Restart {
		l.routers[e.Router].off = e.Action == scenario.Crash
	}
	l.faults <- func() error {
		if err := l.apply(e); err != nil {
			return fmt.Errorf("the %s at %s: %w", e.Action, e.At, err)
		}
		return nil
	}
}

// applyFaults runs the queued faults in order, on its own goroutine, because they block. Once the lab is built, nothing
// else changes its links and daemons.
func (l *Lab) applyFaults() error {
	for {
		select {
		case <-l.ctx.Done():
			return nil
		case fault := <-l.faults:
			if err := fault(); err != nil {
				return err
			}
		case w := <-l.flaps:
			l.mendFlaps(w)
		}
	}
}

// inTurn runs work after the faults that are queued, and waits for it. The lab survives its failure.
func (l *Lab) inTurn(work func() error) error {
	result := make(chan error, 1)
	err := l.await(func(done func()) {
		l.faults <- func() error { //nolint:unparam // the caller gets the error
			result <- work()
			done()
			return nil
		}
	})
	if err != nil {
		return err
	}
	return <-result
}

func (l *Lab) apply(e scenario.Event) error {
	switch visible := l.state.Apply(e); {
	case e.Action == scenario.Crash:
		return l.crash(l.routers[e.Router])
	case e.Action == scenario.Restart:
		return l.restart(l.routers[e.Router])
	case visible:
		return l.updateTopology()
	}
	return nil
}

// crash takes the router's links down first, so that its counters are final when they are read.
func (l *Lab) crash(r *router) error {
	r.crashed.Store(true)
	err := l.updateTopology()
	l.collect(r)
	l.stats.Crashed(r.id)
	return errors.Join(err, l.killRouter(r))
}

func (l *Lab) restart(r *router) error {
	if err := l.restoreKey(); err != nil {
		return err
	}
	d, err := l.startDaemon(r)
	if err != nil {
		return err
	}
	affinity.PinProcess(d.Pid, l.daemonCores)
	r.crashed.Store(false)
	l.enableNotes(d)
	return l.updateTopology()
}
