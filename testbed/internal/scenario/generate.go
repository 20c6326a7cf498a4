package scenario

import (
	"cmp"

	"github.com/roamtree/roamtree/internal/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/topology"
)

// generate returns an empty graph after a mistake.
func generate(n yamlfile.Node) *topology.Graph {
	if !n.IsMapping() {
		n.Errorf("generate needs a kind and a size, as in {kind: ring, nodes: 5}")
	}
	kind := n.Mapping("kind", "nodes", "routers", "leaves", "rows", "cols", "depth", "fanout").Require("kind")
	switch kind.OneOf("line", "ring", "star", "tree", "grid") {
	case "line":
		return topology.Line(routerCount(n, 1, "nodes", "routers"))
	case "ring":
		return topology.Ring(routerCount(n, 3, "nodes", "routers"))
	case "star":
		return topology.Star(routerCount(n, 1, "nodes", "routers", "leaves"))
	case "tree":
		if depth, fanout := dimensions(n, "depth", "fanout"); fits(n, topology.TreeSize(depth, fanout)) {
			return topology.Tree(depth, fanout)
		}
	case "grid":
		if rows, cols := dimensions(n, "rows", "cols"); fits(n, float64(rows*cols)) {
			return topology.Grid(rows, cols)
		}
	}
	return &topology.Graph{}
}

// routerCount reads a size that any one of keys may give.
func routerCount(n yamlfile.Node, least int, keys ...string) int {
	m := n.Mapping(append(keys, "kind")...)
	key := cmp.Or(oneKey(m, keys...), keys[0])
	if key == "leaves" {
		return 1 + m.Get(key).Int(1, MaxPorts)
	}
	return m.Require(key).Int(least, topology.MaxRouters)
}

func dimensions(n yamlfile.Node, first, second string) (int, int) {
	m := n.Mapping("kind", first, second)
	return m.Require(first).Int(1, topology.MaxRouters), m.Require(second).Int(1, topology.MaxRouters)
}

// fits reports whether all is well with generating so many routers.
func fits(n yamlfile.Node, routers float64) bool {
	if routers > topology.MaxRouters {
		n.Errorf("this makes more than the limit of %d routers", topology.MaxRouters)
	}
	return n.Err() == nil
}
