package topology

import (
	"cmp"
	"container/heap"
	"slices"
	"time"
)

// A Path summarises the shortest path from one router to another. Link and Next are -1 if the destination is the
// router itself, or is unreachable.
type Path struct {
	Link  int    // the first link, as an index into the graph's Links
	Next  Router // the router at that link's far end
	Hops  int    // 0 from a router to itself; -1 if the destination is unreachable
	Delay time.Duration
}

// Paths returns the shortest paths over the usable links, indexed [from][to]. A nil usable allows every link. The
// shortest path has the fewest hops, then the least delay, then the lowest next hop; ByDelay swaps the first two. It
// always continues as the next hop's own path, so hop-by-hop forwarding follows it.
func (g *Graph) Paths(usable func(link int) bool) [][]Path {
	s := newSearch(g)
	if usable != nil {
		for r, ports := range s.ports {
			s.ports[r] = slices.DeleteFunc(ports, func(p Port) bool { return !usable(p.Link) })
		}
	}
	paths := make([][]Path, len(g.Routers))
	for from := range paths {
		paths[from] = make([]Path, len(g.Routers))
	}
	towards := s.towards
	if g.ByDelay {
		towards = s.towardsByDelay
	}
	for to := range paths {
		towards(Router(to))
		for from, path := range s.paths {
			paths[from][to] = path
		}
	}
	return paths
}

// FewestHops returns the least number of links between a router and each other one, or -1 if there is no path.
func (g *Graph) FewestHops(to Router) []int {
	s := newSearch(g)
	s.towards(to)
	hops := make([]int, len(s.paths))
	for r, path := range s.paths {
		hops[r] = path.Hops
	}
	return hops
}

// A search finds every router's path to one destination at a time.
type search struct {
	links   []Link
	ports   [][]Port
	paths   []Path   // by source router
	reached []Router // the routers that have a path, nearest first
}

func newSearch(g *Graph) *search {
	return &search{links: g.Links, ports: g.Ports(), paths: make([]Path, len(g.Routers))}
}

// start forgets all paths but that from the destination to itself.
func (s *search) start(to Router) {
	for r := range s.paths {
		s.paths[r] = Path{Link: -1, Next: -1, Hops: -1}
	}
	s.paths[to].Hops = 0
}

// through returns the path from the peer of one of a router's ports, through that router.
func (s *search) through(next Router, port Port) Path {
	rest := s.paths[next]
	return Path{Link: port.Link, Next: next, Hops: rest.Hops + 1, Delay: rest.Delay + s.links[port.Link].From(port.Peer).Delay}
}

// towards searches breadth first from the destination. A router's path is final when the router is dequeued, because
// all routers one hop nearer have been processed by then.
func (s *search) towards(to Router) {
	s.start(to)
	s.reached = append(s.reached[:0], to)
	for turn := 0; turn < len(s.reached); turn++ { //nolint:intrange // the slice grows
		next := s.reached[turn]
		for _, port := range s.ports[next] {
			s.relax(port.Peer, s.through(next, port))
		}
	}
}

// relax replaces a router's path if the new one is better.
func (s *search) relax(from Router, path Path) {
	switch best := &s.paths[from]; {
	case best.Hops < 0:
		s.reached = append(s.reached, from)
		*best = path
	case path.Hops > best.Hops:
	case path.Delay < best.Delay, path.Delay == best.Delay && path.Next < best.Next:
		*best = path
	}
}

// towardsByDelay is Dijkstra's algorithm. Hops decide between equal delays, so every link makes a path longer, and
// links without delay cause no loops.
func (s *search) towardsByDelay(to Router) {
	s.start(to)
	for queue := (&candidates{{to, s.paths[to]}}); queue.Len() > 0; {
		nearest := heap.Pop(queue).(candidate)
		if nearest.path != s.paths[nearest.from] {
			continue // a better path has been found since
		}
		for _, port := range s.ports[nearest.from] {
			path, best := s.through(nearest.from, port), &s.paths[port.Peer]
			if best.Hops < 0 || isFaster(path, *best) {
				*best = path
				heap.Push(queue, candidate{port.Peer, path})
			}
		}
	}
}

func isFaster(a, b Path) bool {
	return cmp.Or(cmp.Compare(a.Delay, b.Delay), a.Hops-b.Hops, int(a.Next-b.Next)) < 0
}

type candidate struct {
	from Router
	path Path
}

// candidates implements heap.Interface.
type candidates []candidate

func (c *candidates) Len() int           { return len(*c) }
func (c *candidates) Less(i, j int) bool { return isFaster((*c)[i].path, (*c)[j].path) }
func (c *candidates) Swap(i, j int)      { (*c)[i], (*c)[j] = (*c)[j], (*c)[i] }
func (c *candidates) Push(item any)      { *c = append(*c, item.(candidate)) }

func (c *candidates) Pop() any {
	last := (*c)[len(*c)-1]
	*c = (*c)[:len(*c)-1]
	return last
}
