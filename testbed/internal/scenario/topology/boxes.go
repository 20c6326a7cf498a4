package topology

import (
	"cmp"
	"slices"
)

// dropBoxes removes the nodes that only group others in a drawing. An edge that ends at a box belongs to the one router
// inside it. If the box has none or several, the link would be a guess.
func (d *parsedFile) dropBoxes() error {
	boxes := map[string]node{}
	for _, n := range d.nodes {
		if n.isBox && n.id != "" {
			boxes[n.id] = n
		}
	}
	d.nodes = slices.DeleteFunc(d.nodes, func(n node) bool { return n.isBox })
	members := map[string][]string{}
	for _, n := range d.nodes {
		if box, doubled := boxes[n.id]; doubled {
			return d.errorf(max(n.line, box.line), "the node %q is declared twice, first on line %d", n.id, min(n.line, box.line))
		}
		// The depth is limited because GML's groups may form a cycle.
		for box, depth := boxes[n.parent], 0; box.isBox && depth < maxDepth; box, depth = boxes[box.parent], depth+1 {
			members[box.id] = append(members[box.id], n.id)
		}
	}
	for i, e := range d.edges {
		for side, id := range e.ends {
			switch box, inside := boxes[id], members[id]; {
			case box.isBox && len(inside) == 1:
				d.edges[i].ends[side] = inside[0]
			case box.isBox:
				return d.errorf(e.line, "this edge ends at the group %q of line %d, which is not a router, and holds %d of them; draw the edge to a router",
					cmp.Or(box.label, id), box.line, len(inside))
			}
		}
	}
	return nil
}
