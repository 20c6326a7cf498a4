package measure

import (
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A hopCount is the number of links that a packet crossed, and the number on the shortest path. Stretch is their ratio.
type hopCount struct{ actual, shortest int64 }

// A sourceCell is the cell from which a stream's packets are sent, starting at a sequence number.
type sourceCell struct {
	first int64
	cell  scenario.CellID
}

// moveTo records that the stream's source has moved. Packets that it sends in a dead zone count as sent from its next
// cell.
func (st *stream) moveTo(cell scenario.CellID) {
	if last := &st.sourceCells[len(st.sourceCells)-1]; last.cell == scenario.Nowhere {
		last.cell = cell
	} else {
		st.sourceCells = append(st.sourceCells, sourceCell{st.sent, cell})
	}
}

// countHops returns the hops of a packet that is being delivered. Its TTL may show fewer than the shortest path has.
// A repair crosses links inside a control message, which leaves the TTL as it is, so between fixed routers the shortest
// path is the better estimate. In an ad hoc network the TTL is right, and the nodes have moved apart since.
//
// If routes go by delay, a tree may have fewer links than the shortest path. Such a packet has a stretch of 1.
func (r *Recorder) countHops(rc *receiver, sequence int64, ttl int) hopCount {
	actual := int64(TTL - ttl - 1)
	if r.Hops != nil {
		return hopCount{actual, min(actual, int64(max(0, r.Hops(rc.stream.From, rc.host))))}
	}
	from, to := rc.stream.cellOf(sequence), r.hosts[rc.host].cell
	if from == scenario.Nowhere || to == scenario.Nowhere { // a socket may be read after its host has left the cell
		return hopCount{max(actual, 0), 0}
	}
	source, member := r.scenario.Cells[from].Router, r.scenario.Cells[to].Router
	shortest := int64(max(0, r.paths[source][member].Hops))
	if actual < shortest && r.scenario.Graph.ByDelay && actual >= r.fewestHops(source, member) {
		return hopCount{actual, actual}
	}
	return hopCount{max(actual, shortest), shortest}
}

// cellOf returns the cell from which a packet was sent.
func (st *stream) cellOf(sequence int64) scenario.CellID {
	i := len(st.sourceCells) - 1
	for st.sourceCells[i].first > sequence {
		i--
	}
	return st.sourceCells[i].cell
}

func (r *Recorder) fewestHops(from, to topology.Router) int64 {
	if r.fewest[from] == nil {
		r.fewest[from] = r.scenario.Graph.FewestHops(from)
	}
	return int64(r.fewest[from][to])
}
