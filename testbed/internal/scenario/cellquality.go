package scenario

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A CellQuality is the quality of one cell's radio, from some time on.
type CellQuality struct {
	Since      time.Duration
	Down, Up   topology.Quality // from the router to its hosts, and back
	HalfDuplex bool
}

// SetUp stands for any time before time 0.
const SetUp time.Duration = -1

// CellQualityAt returns a cell's quality after all events up to a time.
func (s *Scenario) CellQualityAt(id CellID, at time.Duration) CellQuality {
	own := s.Radio.Cells[id]
	if n := sort.Search(len(own), func(i int) bool { return own[i].Since > max(at, SetUp) }); n > 0 {
		return own[n-1]
	}
	return s.Radio.common()
}

// common returns the quality of the cells that have none of their own.
func (r *Radio) common() CellQuality {
	return CellQuality{SetUp, r.Quality, *cmp.Or(r.Reverse, &r.Quality), r.HalfDuplex}
}

// qualities lists every quality that a cell may have, in no particular order.
func (r *Radio) qualities() []CellQuality {
	all := []CellQuality{r.common()}
	for _, own := range r.Cells {
		all = append(all, own...)
	}
	return all
}

// Slowest returns the longest delay and the most jitter of any cell, in either direction and at any time.
func (r *Radio) Slowest() (slowest topology.Quality) {
	for _, q := range r.qualities() {
		slowest.Delay = max(slowest.Delay, q.Down.Delay, q.Up.Delay)
		slowest.Jitter = max(slowest.Jitter, q.Down.Jitter, q.Up.Jitter)
	}
	return slowest
}

// cellQuality returns q with what m gives for both directions, and then with what its "reverse" gives for the uplink.
func cellQuality(m yamlfile.Mapping, q CellQuality) CellQuality {
	reverse := m.Get("reverse").Mapping(withQuality()...)
	q.Down, q.Up = quality(m, q.Down), quality(reverse, quality(m, q.Up))
	q.HalfDuplex = optional(m.Get("half_duplex"), yamlfile.Node.Bool, q.HalfDuplex)
	checkJitter(firstGiven(m.Get("jitter"), m.Node), q.Down)
	checkJitter(firstGiven(reverse.Node, m.Node), q.Up)
	return q
}

func firstGiven(n, otherwise yamlfile.Node) yamlfile.Node {
	if n.Given() {
		return n
	}
	return otherwise
}

// readCellQualities reads the radio's "cells". It takes the routers first, so that a cell's own entry refines its
// router's wherever it stands.
func (r *reader) readCellQualities(n yamlfile.Node) {
	if n.Given() && !n.IsMapping() {
		n.Errorf("cells needs names of cells or routers with what differs in them, as in {r1: {loss: 10%%}}")
	}
	m := n.OpenMapping()
	for _, isRouter := range []bool{true, false} {
		for _, key := range m.Keys() {
			if r.routers.has(name(key)) == isRouter {
				r.changeCells(cellChange{SetUp, r.cellsNamed(key), m.Get(key.Text()).Mapping(withQuality("half_duplex", "reverse")...)})
			}
		}
	}
}

// cellsNamed reads the name of a cell, or that of a router, which here stands for all its cells.
func (r *reader) cellsNamed(n yamlfile.Node) (cells []CellID) {
	id := r.place(n)
	if n.Err() != nil {
		return nil
	}
	if !r.routers.has(name(n)) || r.usage[r.Cells[id].Router].extraCells == 0 {
		return []CellID{id}
	}
	for other, cell := range r.Cells {
		if cell.Router == r.Cells[id].Router {
			cells = append(cells, CellID(other))
		}
	}
	return cells
}

// A cellChange holds the keys that change some cells at a time. The cells keep whatever the keys leave out.
type cellChange struct {
	at    time.Duration
	cells []CellID
	keys  yamlfile.Mapping
}

func (r *reader) changeCells(c cellChange) {
	if r.Radio.Cells == nil {
		r.Radio.Cells = map[CellID][]CellQuality{}
	}
	for _, id := range c.cells {
		q := cellQuality(c.keys, r.CellQualityAt(id, c.at))
		q.Since = c.at
		r.Radio.Cells[id] = append(r.Radio.Cells[id], q)
	}
}

// addCellEvents adds an event for each cell whose quality an entry of the file changes.
func (r *reader) addCellEvents(e Event, m yamlfile.Mapping) {
	checkChangeOfQuality(m, string(ChangeCell))
	cells := r.cellsNamed(m.Get(string(ChangeCell)))
	r.cellChanges = append(r.cellChanges, cellChange{e.At, cells, m})
	for _, e.Cell = range cells {
		r.Events = append(r.Events, e)
	}
}

// applyCellChanges works out what the events make of the cells, which needs them in order of time.
func (r *reader) applyCellChanges() {
	slices.SortStableFunc(r.cellChanges, func(a, b cellChange) int { return cmp.Compare(a.at, b.at) })
	for _, c := range r.cellChanges {
		r.changeCells(c)
	}
}

// checkAirtime refuses a half_duplex that would have no effect.
func (r *reader) checkAirtime(radio yamlfile.Node) {
	shared := slices.DeleteFunc(r.Radio.qualities(), func(q CellQuality) bool { return !q.HalfDuplex })
	if len(shared) > 0 && !slices.ContainsFunc(shared, func(q CellQuality) bool { return q.Down.Rate > 0 || q.Up.Rate > 0 }) {
		firstGiven(radio.At([]string{"half_duplex"}), radio).Errorf(`half_duplex shares airtime, and packets take none without a rate, such as "rate: 6Mbit"`)
	}
}
