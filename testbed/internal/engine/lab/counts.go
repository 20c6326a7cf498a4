package lab

import (
	"errors"
	"time"

	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/linux/clock"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/routerstats"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

const answerTimeout = 5 * time.Second

// traffic counts the packets that a router has sent on its links.
type traffic struct{ control, data uint64 }

// linkCounts holds a router's link counters, and the baselines that the result subtracts from them.
type linkCounts struct {
	control  uint64  // the sum of all readings of the control counter
	atSettle traffic // when the network began to settle
	atStart  traffic // at time 0
}

// traffic returns the router's totals so far. Data packets are the links' packets minus the control messages, so the
// two must be read consistently: it retries until no control message was sent while it read the links' counters.
func (r *router) traffic() (traffic, error) {
	const maxTries = 100
	var sent uint64
	for try := 0; ; try++ {
		added, err := r.control.read()
		r.counts.control += added
		consistent := try > 0 && added == 0
		if err != nil || consistent || try == maxTries {
			return traffic{r.counts.control, sent - min(sent, r.counts.control)}, err
		}
		sent = 0
		for _, port := range r.linkEnds {
			packets, _, err := port.Transmitted()
			if err != nil {
				return traffic{}, err
			}
			sent += packets
		}
	}
}

// askFunc returns a function that queries whichever daemon the router has at the time.
func (l *Lab) askFunc(r *router) routerstats.QueryFunc {
	return func(topic admin.Topic) (admin.Answer, error) { return r.daemon.Load().Ask(l.ctx, topic, answerTimeout) }
}

// takeControlBaseline excludes the messages that routers send as they start from the count of control messages.
func (l *Lab) takeControlBaseline() error {
	return l.eachRouter(func(r *router) (err error) {
		r.counts.atSettle, err = r.traffic()
		return err
	})
}

// startCounting takes the baselines for time 0. It reads the links' counters only after every daemon has answered,
// because one that was kept from running may still have had probes to forward.
func (l *Lab) startCounting() error {
	err := l.eachRouter(func(r *router) error {
		return errors.Join(l.fetchNotes(r), l.stats.SetBaseline(r.id, l.askFunc(r)))
	})
	if err != nil {
		return err
	}
	return l.eachRouter(func(r *router) (err error) {
		r.counts.atStart, err = r.traffic()
		return err
	})
}

// collect reads a daemon's counters just before it is killed, or at the end of the run. A lab without a duration has no
// result, so it collects nothing.
func (l *Lab) collect(r *router) {
	if l.Duration == 0 {
		return
	}
	if r.replacementPID() != 0 {
		l.stats.Replaced(r.id)
		l.warn("router %s: its vrouter was replaced; its drops and protocol counters from before that are missing from the result", r.name)
	}
	if l.fetchNotes(r) != nil {
		l.Log.Truncated[r.id] = true
	}
	if err := l.stats.Collect(r.id, l.askFunc(r), clock.Of(l.loop.Started())); err != nil {
		l.warn("router %s: %v; its drops and protocol counters are missing from the result", r.name, err)
	} else if problem := r.daemon.Load().FirstProblem(); problem != "" {
		l.warn("router %s logged: %s", r.name, problem)
	}
}

// fetchNotes copies a daemon's notes (its messages and route changes) into the lab's log, if there is one. A daemon
// starts to record notes at the first such request.
func (l *Lab) fetchNotes(r *router) error {
	if l.Log == nil {
		return nil
	}
	answer, err := l.askFunc(r)(admin.Notes)
	for _, note := range answer.Notes {
		note.Time -= clock.Of(l.loop.Started())
		l.Log.Note(r.id, note)
	}
	l.Log.Truncated[r.id] = l.Log.Truncated[r.id] || len(answer.Notes) == admin.MaxNotes
	return err
}

// enableNotes makes a restarted daemon record notes. It does not wait for the daemon to start, so that logging does not
// change the timing of later faults.
func (l *Lab) enableNotes(d *node.Daemon) {
	if l.Log != nil {
		l.tasks.Go(func() { _, _ = d.Ask(l.ctx, admin.Notes, node.StartTimeout) }) // collect reports a daemon that never answers
	}
}

// OifAddedAt implements measure.RouteLog.
func (l *Lab) OifAddedAt(cell scenario.CellID, stream scenario.Stream, by time.Duration) (time.Duration, bool) {
	return l.stats.OifAddedAt(cell, stream, by)
}

// Relays implements measure.RouteLog.
func (l *Lab) Relays(node topology.Router, stream scenario.Stream, at time.Duration) bool {
	return l.stats.Relays(node, stream, at)
}

// PathModel implements measure.RouteLog.
func (l *Lab) PathModel(origin time.Duration) (measure.PathModel, error) {
	return l.stats.PathModel(origin)
}

// caching reports whether any router has a packet in its retransmission cache.
func (l *Lab) caching() bool {
	for _, r := range l.routers {
		if r.crashed.Load() {
			continue
		}
		if answer, err := l.askFunc(r)(admin.Caches); err == nil && len(answer.Caches) > 0 { // collect reports a daemon that fails to answer
			return true
		}
	}
	return false
}
