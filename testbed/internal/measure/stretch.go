package measure

import "github.com/roamtree/roamtree/testbed/internal/scenario"

// A way is the links that a packet crossed, and the fewest that it could have.
type way struct{ hops, shortest int64 }

// An origin is the cell from which a stream's packets come, from a sequence number on.
type origin struct {
	first int64
	cell  scenario.CellID
}

// moveTo takes what a source sends out of range to be from the cell where it is next heard.
func (st *stream) moveTo(cell scenario.CellID) {
	if last := &st.origins[len(st.origins)-1]; last.cell == scenario.Nowhere {
		last.cell = cell
	} else {
		st.origins = append(st.origins, origin{st.sent, cell})
	}
}

// shortest is the hops from where a packet was sent to where its receiver is now.
func (r *Recorder) shortest(rc *receiver, sequence int64) int64 {
	if r.Hops != nil {
		return int64(max(0, r.Hops(rc.stream.From, rc.host)))
	}
	origins := rc.stream.origins
	last := len(origins) - 1
	for origins[last].first > sequence {
		last--
	}
	from, to := origins[last].cell, r.hosts[rc.host].cell
	if from == scenario.Nowhere || to == scenario.Nowhere { // a socket may be read after its host has left
		return 0
	}
	cells := r.scenario.Cells
	return int64(max(0, r.paths[cells[from].Router][cells[to].Router].Hops))
}
