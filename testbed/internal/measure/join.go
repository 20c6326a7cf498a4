package measure

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A wait is a host's, for the routers' tables to bring any of its streams to where it is.
type wait struct {
	host        scenario.HostID
	cell        scenario.CellID
	receivers   []*receiver
	from, until time.Duration
	joined      time.Duration // as the survey finds
}

// await begins a wait for those of a host's streams that it wants, and that pass a test.
func (r *Recorder) await(id scenario.HostID, now time.Duration, among func(*stream) bool) *wait {
	h := &r.hosts[id]
	w := &wait{host: id, cell: h.cell, from: now, until: open, joined: never}
	for _, rc := range h.receivers {
		if rc.isMember() && among(rc.stream) {
			w.receivers = append(w.receivers, rc)
		}
	}
	h.waits = append(h.waits, w)
	return w
}

func (w *wait) isMoot() bool { return !slices.ContainsFunc(w.receivers, (*receiver).isMember) }

// giveUp ends those of a host's waits that pass a test.
func (h *host) giveUp(now time.Duration, ends func(*wait) bool) {
	h.waits = slices.DeleteFunc(h.waits, func(w *wait) bool {
		over := ends(w)
		if over {
			w.until = now
		}
		return over
	})
}

type join struct {
	Join
	*wait
	heard time.Duration
}

// noteJoin leaves out the joins of the set-up.
func (r *Recorder) noteJoin(id scenario.HostID, group netip.Addr, now time.Duration) {
	if r.Origin == 0 || !r.counts() {
		return
	}
	j := &join{
		Join: Join{Host: r.scenario.Hosts[id].Name, Group: group, At: Seconds((now - r.Origin).Round(time.Microsecond))},
		wait: r.await(id, now, func(st *stream) bool { return st.Group == group }), heard: never,
	}
	for _, rc := range j.receivers {
		rc.join = j
	}
	r.joins = append(r.joins, j)
}

func (j *join) hear(now time.Duration) {
	if j != nil && j.heard == never {
		j.heard = now
	}
}

func (j *join) result() Join {
	result := j.Join
	result.Joined, result.FirstDelivered = since(j.from, j.joined), since(j.from, j.heard)
	return result
}
