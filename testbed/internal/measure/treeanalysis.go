package measure

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A treeAnalysis reconstructs the distribution trees of a run. It steps a PathModel through the run's route writes,
// moves and joins. This happens after the run, so it takes no CPU time from a lab.
type treeAnalysis struct {
	*Recorder
	model  PathModel
	steps  []analysisStep
	now    time.Duration
	trees  []streamTree // by stream
	byFlow map[flow][]*stream
}

type flow struct{ source, group netip.Addr }

type analysisStep struct {
	at time.Duration
	do func()
}

// A streamTree is the state of one stream at the analysis's current time.
type streamTree struct {
	sourceCell scenario.CellID
	trace      *Trace // the cached trace, or nil if the tree may have changed
	counted    int64  // the packets that have been passed to sum
	sum        treeSum
	waiting    []*treeWait // those for this stream that have begun; some may have ended
}

// analyseTrees adds the trees to a result. It also sets the handoffs' TreeKept, and the join times of handoffs and joins.
func (r *Recorder) analyseTrees(routes RouteLog, result *Result) {
	model, err := routes.PathModel(r.Origin)
	if err != nil {
		result.Warnings = append(result.Warnings, fmt.Sprintf("%v, so trees, tree_kept and joined_us are not measured", err))
		return
	}
	a := &treeAnalysis{Recorder: r, model: model, byFlow: map[flow][]*stream{}}
	a.scheduleAll()
	slices.SortStableFunc(a.steps, func(x, y analysisStep) int { return cmp.Compare(x.at, y.at) })
	for i, step := range a.steps {
		a.steps[i].do = nil // frees the traces that the step holds
		a.now = step.at
		step.do()
	}
	for _, st := range r.streams {
		a.countPackets(st, st.sent)
		if sum := &a.trees[st.id].sum; sum.packets > 0 {
			tree := sum.result()
			tree.Source = r.scenario.Hosts[st.From].Name
			tree.Group = st.Group
			result.Trees = append(result.Trees, tree)
		}
	}
}

func (a *treeAnalysis) scheduleAll() {
	for _, st := range a.streams {
		a.trees = append(a.trees, streamTree{sourceCell: a.scenario.Hosts[st.From].Start})
		key := flow{a.model.Source(st.Stream), st.Group}
		a.byFlow[key] = append(a.byFlow[key], st)
	}
	for _, h := range a.handoffs {
		a.scheduleWait(h.treeWait)
		a.scheduleIdleChecks(h)
		if sends := a.hosts[h.host].sends; len(sends) > 0 {
			a.scheduleSourceHandoff(h, sends)
		}
	}
	for _, j := range a.joins {
		a.scheduleWait(j.treeWait)
	}
	for i := range a.model.Changes {
		c := &a.model.Changes[i]
		a.schedule(c.At, func() { a.applyChange(a.affectedBy(c), c.Apply) })
	}
}

// affectedBy lists the streams whose trees a change may alter now. Tracing a tree again is what the analysis spends its
// time on, so this leaves out those of other sources, and those that are known not to reach the change's router.
func (a *treeAnalysis) affectedBy(c *Change) (affected []*stream) {
	streams := a.streams
	if c.Source.IsValid() {
		streams = a.byFlow[flow{c.Source, c.Group}]
	} else if c.Group.IsValid() {
		streams = a.byGroup[c.Group]
	}
	for _, st := range streams {
		if trace := a.trees[st.id].trace; trace == nil || c.Router == nil || trace.Reached[*c.Router] {
			affected = append(affected, st)
		}
	}
	return affected
}

// schedule adds a step, unless its time is never.
func (a *treeAnalysis) schedule(at time.Duration, do func()) {
	if at != never {
		a.steps = append(a.steps, analysisStep{at, do})
	}
}

func (a *treeAnalysis) scheduleWait(w *treeWait) {
	if w != nil && len(w.receivers) > 0 {
		a.schedule(w.from, func() { a.beginWait(w) })
	}
}

// beginWait ends a wait at once if it can. Otherwise each change to the tree of one of its streams updates it.
func (a *treeAnalysis) beginWait(w *treeWait) {
	if slices.ContainsFunc(w.receivers, func(rc *receiver) bool { return a.updateWait(w, rc.stream) }) {
		return
	}
	for _, rc := range w.receivers {
		tree := &a.trees[rc.stream.id]
		tree.waiting = append(tree.waiting, w)
	}
}

// scheduleSourceHandoff moves the source of some streams. It compares their trees at link-down with their trees once
// every receiver has had a packet from the new cell, or else at the end of the stay.
func (a *treeAnalysis) scheduleSourceHandoff(h *handoff, sends []*stream) {
	moveTo := func(cell scenario.CellID) {
		a.applyChange(sends, func() {
			for _, st := range sends {
				a.trees[st.id].sourceCell = cell
			}
		})
	}
	var before, after []*Trace
	a.schedule(h.linkDown, func() {
		for _, st := range sends {
			before = append(before, a.trace(st))
		}
		moveTo(scenario.Nowhere)
	})
	a.schedule(h.linkUp, func() { moveTo(h.cell) })
	a.schedule(h.sourceSettledAt(), func() {
		for _, st := range sends {
			after = append(after, a.model.Trace(st.Stream, h.cell))
		}
		h.TreeKept = shareKept(before, after)
	})
}

// applyChange makes a change that may alter the trees of some streams. It first counts the packets that were due to be
// sent on the old trees.
func (a *treeAnalysis) applyChange(streams []*stream, apply func()) {
	for _, st := range streams {
		a.countPackets(st, min(st.sent, st.SentBefore(a.now-a.Origin)))
		a.trees[st.id].trace = nil
	}
	apply()
	for _, st := range streams {
		tree := &a.trees[st.id]
		tree.waiting = slices.DeleteFunc(tree.waiting, func(w *treeWait) bool { return a.updateWait(w, st) })
	}
}

// countPackets attributes to the current tree the stream's uncounted packets with sequence numbers below end.
func (a *treeAnalysis) countPackets(st *stream, end int64) {
	if tree := &a.trees[st.id]; end > tree.counted {
		tree.sum.add(a.trace(st), end-tree.counted)
		tree.counted = end
	}
}

// trace returns the path that a packet of the stream would take now.
func (a *treeAnalysis) trace(st *stream) *Trace {
	tree := &a.trees[st.id]
	if tree.trace == nil {
		tree.trace = a.model.Trace(st.Stream, tree.sourceCell)
	}
	return tree.trace
}

// updateWait records the join time if a stream's tree now reaches the waiting host. It reports whether the wait is over,
// for that reason, because another stream's tree reached the host first, or because it was cancelled.
func (a *treeAnalysis) updateWait(w *treeWait, st *stream) (over bool) {
	if w.joined != never || a.now >= w.until {
		return true
	}
	var reached bool
	if a.scenario.Hosts[w.host].Kind == scenario.Wired {
		reached = slices.Contains(a.trace(st).LANs, w.host)
	} else {
		reached = slices.Contains(a.trace(st).Cells, w.cell)
	}
	if reached {
		w.joined = a.now
	}
	return reached
}
