// Package ledger adds up what a run's routers say of themselves, over all their
// lives and under every engine.
package ledger

import (
	"net/netip"
	"slices"
	"sort"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/plan"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/topology"
)

// Ask puts a question to one router.
type Ask func(admin.Topic) (admin.Answer, error)

// A Ledger implements measure.Witness. Different routers may be entered side by side.
type Ledger struct {
	plan     *plan.Plan
	accounts []account                            // by router
	fed      []map[dataplane.Flow][]time.Duration // by cell: when each route gained it
}

type account struct {
	since tally // at time 0, if the router is in the same life
	total tally
}

// A tally is what a router has counted.
type tally struct {
	treeChanges uint64
	drops       map[dataplane.Drop]uint64
}

// New makes an empty ledger.
func New(p *plan.Plan) *Ledger {
	return &Ledger{p, make([]account, len(p.Graph.Routers)), make([]map[dataplane.Flow][]time.Duration, len(p.Cells))}
}

func (ask Ask) tally() (tally, error) {
	status, err := ask(admin.Status)
	if err != nil {
		return tally{}, err
	}
	drops, err := ask(admin.Drops)
	t := tally{status.Status.TreeChanges, map[dataplane.Drop]uint64{}}
	for _, d := range drops.Drops {
		t.drops[d.Reason] = d.Packets
	}
	return t, err
}

// Open takes a router's counts at time 0.
func (l *Ledger) Open(r topology.Router, ask Ask) (err error) {
	l.accounts[r].total.drops = map[dataplane.Drop]uint64{}
	l.accounts[r].since, err = ask.tally()
	return err
}

// Collect takes those of a router whose life or run is over. Its clock is so far ahead of the player's.
func (l *Ledger) Collect(r topology.Router, ask Ask, ahead time.Duration) error {
	a := &l.accounts[r]
	defer func() { a.since = tally{} }()
	now, err := ask.tally()
	if err != nil {
		return err
	}
	writes, err := ask(admin.Writes)
	if err != nil {
		return err
	}
	for _, cell := range l.plan.CellsOf[r] {
		l.noteWrites(cell, writes.Writes, ahead)
	}
	a.total.treeChanges += now.treeChanges - a.since.treeChanges
	for reason, packets := range now.drops {
		a.total.drops[reason] += packets - a.since.drops[reason]
	}
	return nil
}

func (l *Ledger) noteWrites(cell scenario.CellID, writes []admin.Write, ahead time.Duration) {
	if l.fed[cell] == nil {
		l.fed[cell] = map[dataplane.Flow][]time.Duration{}
	}
	feeds := map[dataplane.Flow]bool{}
	for _, w := range writes {
		before := feeds[w.Flow]
		if feeds[w.Flow] = slices.Contains(w.To, l.plan.Cells[cell].Port); feeds[w.Flow] && !before {
			l.fed[cell][w.Flow] = append(l.fed[cell][w.Flow], w.Time-ahead)
		}
	}
}

// Fed implements measure.Witness. Any route that can carry the stream counts.
func (l *Ledger) Fed(cell scenario.CellID, stream scenario.Stream, by time.Duration) (last time.Duration, found bool) {
	source := l.plan.Identity[stream.From].AddressFor(stream.Group)
	for _, ends := range [][2]netip.Addr{{source, stream.Group}, {{}, stream.Group}, {}} {
		for _, leg := range []dataplane.Leg{dataplane.Main, dataplane.Reverse, dataplane.Downlink} {
			times := l.fed[cell][dataplane.Flow{Source: ends[0], Group: ends[1], Leg: leg}]
			if n := sort.Search(len(times), func(i int) bool { return times[i] > by }); n > 0 {
				last, found = max(last, times[n-1]), true
			}
		}
	}
	return last, found
}

// AddTo puts the routers' counts into a result.
func (l *Ledger) AddTo(result *measure.Result) {
	for _, a := range l.accounts {
		result.Totals.TreeChanges += a.total.treeChanges
		for reason, packets := range a.total.drops {
			result.AddDrops(string(reason), packets)
		}
	}
}
