package scenario

import (
	"cmp"
	"math"

	"github.com/roamtree/roamtree/internal/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/space"
	"github.com/roamtree/roamtree/testbed/internal/topology"
)

const (
	square    = "square"
	hexagonal = "hexagonal"

	defaultSpacing = 100 // metres
)

// readLayout tiles the plane with the routers' cells.
func (r *reader) readLayout(n yamlfile.Node) {
	if n.Given() && !n.IsMapping() {
		n.Errorf("cells needs a layout, as in {layout: hexagonal, per_router: 7}, or a list of cells")
	}
	m := n.Mapping("layout", "per_router", "spacing", "cols")
	layout, routers := m.Get("layout").OneOf(square, hexagonal), len(r.Graph.Routers)
	tiling := clusters(layout, m.Get("per_router"))
	if routers*tiling.Size() > maxCells {
		m.Get("per_router").Errorf("this makes more than the limit of %d cells", maxCells)
	}
	cols := cmp.Or(m.Get("cols").Int(1, topology.MaxRouters), r.Graph.Cols, int(math.Ceil(math.Sqrt(float64(routers)))))
	spacing := cmp.Or(positiveLength(m.Get("spacing")), defaultSpacing)
	if n.Err() != nil {
		return
	}
	centres, neighbours := tiling.Lay(routers, cols, spacing)
	for i := routers; i < len(centres); i++ {
		r.addCell(m.Get("per_router"), topology.Router(i%routers))
	}
	for i := range r.Cells {
		r.nameCell(n, CellID(i), "")
		r.Cells[i].Position = &centres[i]
		if layout != "" || r.severalCells() { // or else cells adjoin as their routers are linked
			r.Cells[i].Neighbours = nil
			for _, j := range neighbours[i] {
				r.Cells[i].Neighbours = append(r.Cells[i].Neighbours, CellID(j))
			}
		}
	}
}

// clusters finds the tiling that has so many cells to a router.
func clusters(layout string, perRouter yamlfile.Node) space.Tiling {
	size := max(1, perRouter.Int(1, MaxPorts))
	for rings := 0; ; rings++ {
		tiling := space.Squares(rings + 1)
		if layout == hexagonal {
			tiling = space.Hexagons(rings)
		}
		if tiling.Size() > size {
			perRouter.Errorf(`%d cells make no %s cluster; "layout: square" takes 1, 4, 9, 16, … and "layout: hexagonal" 1, 7, 19, 37, …`, size, cmp.Or(layout, square))
		}
		if tiling.Size() >= size {
			return tiling
		}
	}
}
