package topology

import (
	"fmt"

	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
)

// A parsedFile holds the nodes and edges that a topology file of any format declares, before they are checked.
type parsedFile struct {
	path  string
	nodes []node
	edges []edge
}

type node struct {
	line      int
	id, label string
	place     *space.Point // longitude and latitude, in degrees
	isBox     bool         // it groups other nodes, and is not a router
	parent    string       // the id of the node that holds it, if any
}

type edge struct {
	line int
	ends [2]string // node ids, which may be declared later in the file
}

func (d *parsedFile) errorf(line int, format string, args ...any) error {
	return usage.Errorf("%s:%d: %w", d.path, line, fmt.Errorf(format, args...))
}

func (d *parsedFile) graph() (*Graph, error) {
	if err := d.dropBoxes(); err != nil {
		return nil, err
	}
	routers, err := d.routers()
	if err != nil {
		return nil, err
	}
	g := &Graph{Routers: names(d.nodes), Positions: project(d.nodes)}
	if g.Positions != nil {
		for _, n := range d.nodes {
			g.Coordinates = append(g.Coordinates, n.place)
		}
	}
	linked := map[[2]Router]bool{}
	for _, e := range d.edges {
		ends, err := d.resolve(e, routers)
		if err != nil {
			return nil, err
		}
		pair := Pair(ends[0], ends[1])
		if ends[0] == ends[1] || linked[pair] {
			continue
		}
		if len(g.Links) == MaxLinks {
			return nil, d.errorf(e.line, "the network has more than the limit of %d links", MaxLinks)
		}
		linked[pair] = true
		g.Links = append(g.Links, Link{Ends: ends})
	}
	return g, nil
}

// routers checks the nodes, and maps each id to its router.
func (d *parsedFile) routers() (map[string]Router, error) {
	if len(d.nodes) == 0 {
		return nil, usage.Errorf("%s: the network has no nodes", d.path)
	}
	if len(d.nodes) > MaxRouters {
		return nil, d.errorf(d.nodes[MaxRouters].line, "the network has %d nodes, and the limit is %d", len(d.nodes), MaxRouters)
	}
	routers := map[string]Router{}
	for i, n := range d.nodes {
		if n.id == "" {
			return nil, d.errorf(n.line, "this node has no id")
		}
		if first, ok := routers[n.id]; ok {
			return nil, d.errorf(n.line, "the node %q is declared twice, first on line %d", n.id, d.nodes[first].line)
		}
		routers[n.id] = Router(i)
	}
	return routers, nil
}

func (d *parsedFile) resolve(e edge, routers map[string]Router) (ends [2]Router, err error) {
	for i, id := range e.ends {
		if id == "" {
			return ends, d.errorf(e.line, "this edge needs a source and a target")
		}
		r, ok := routers[id]
		if !ok {
			return ends, d.errorf(e.line, "the node %q is not declared%s", id, d.hint(id))
		}
		ends[i] = r
	}
	return ends, nil
}

func (d *parsedFile) hint(id string) string {
	ids := make([]string, len(d.nodes))
	for i, n := range d.nodes {
		ids[i] = n.id
	}
	return spelling.Hint(id, ids)
}
