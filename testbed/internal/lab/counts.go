package lab

import (
	"errors"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
)

const answerLimit = 5 * time.Second

// A tally is what a daemon has counted.
type tally struct {
	treeChanges uint64
	drops       map[dataplane.Drop]uint64
}

// traffic is what a router has put on its links.
type traffic struct{ control, data uint64 }

// counts are a router's. Those of its daemon start again with each of its lives.
type counts struct {
	control  uint64 // all that the meter has given
	atSettle traffic
	atStart  traffic
	since    tally // at time 0, if the same daemon ran then
	total    tally
}

// traffic reads the links' counters between two quiet readings of the meter, so that the two agree.
func (r *router) traffic() (traffic, error) {
	var sent uint64
	for try := 0; ; try++ {
		news, err := r.meter.read()
		if r.counts.control += news; err != nil || try > 0 && news == 0 || try == 100 {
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

func (l *Lab) tally(r *router) (tally, error) {
	status, err := r.daemon.Load().Ask(l.ctx, admin.Status, answerLimit)
	if err != nil {
		return tally{}, err
	}
	drops, err := r.daemon.Load().Ask(l.ctx, admin.Drops, answerLimit)
	t := tally{status.Status.TreeChanges, map[dataplane.Drop]uint64{}}
	for _, d := range drops.Drops {
		t.drops[d.Reason] = d.Packets
	}
	return t, err
}

// forgetSignalling leaves the routers' own start out of the count of messages.
func (l *Lab) forgetSignalling() error {
	return l.eachRouter(func(r *router) (err error) {
		r.counts.atSettle, err = r.traffic()
		return err
	})
}

func (l *Lab) startCounting() error {
	return l.eachRouter(func(r *router) error {
		var errs [2]error
		r.counts.total.drops = map[dataplane.Drop]uint64{}
		r.counts.since, errs[0] = l.tally(r)
		r.counts.atStart, errs[1] = r.traffic()
		return errors.Join(errs[:]...)
	})
}

// collect takes the counts of a daemon whose life or run is over.
func (l *Lab) collect(r *router) {
	c := &r.counts
	defer func() { c.since = tally{} }()
	now, err := l.tally(r)
	if err == nil {
		var answer admin.Answer
		answer, err = r.daemon.Load().Ask(l.ctx, admin.Writes, answerLimit)
		l.noteWrites(r, answer.Writes)
	}
	if err != nil {
		l.warn("router %s: %v; its drops and tree changes are not counted", r.name, err)
		return
	}
	c.total.treeChanges += now.treeChanges - c.since.treeChanges
	for reason, packets := range now.drops {
		c.total.drops[reason] += packets - c.since.drops[reason]
	}
	if complaint := r.daemon.Load().Complaint(); complaint != "" {
		l.warn("router %s logged: %s", r.name, complaint)
	}
}
