// Package topology generates graphs of routers, reads them from files, and finds the shortest paths in them.
package topology

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/internal/packet/overlay"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
)

// The largest network that a file or a scenario may describe.
const (
	MaxRouters = 4096
	MaxLinks   = 65536
)

// A Router is an index into a Graph's Routers.
type Router int

// A Graph is a set of routers and the links between them. It has no self-loops, and at most one link for each pair of
// routers.
type Graph struct {
	Routers   []string // their names
	Links     []Link
	Cols      int            // the number of routers in a row of a grid; otherwise 0
	Positions []*space.Point // by router, with nil where the position is unknown; empty if all are
	Overlay   overlay.Graph  // set if this is a de Bruijn graph, whose routers are then in order of label

	Coordinates []*space.Point // as Positions, but a file's longitudes (X) and latitudes (Y) in degrees
	ByDelay     bool           // the shortest path is the one with the least delay, and not the one with the fewest hops
}

// A Link joins two routers.
type Link struct {
	Ends    [2]Router
	Quality          // from the first end to the second
	Reverse *Quality // from the second end to the first; nil if it is the same
}

// Peer returns the other end of the link.
func (l *Link) Peer(end Router) Router { return l.Ends[0] + l.Ends[1] - end }

// From returns the quality of the direction that starts at one of the link's ends.
func (l *Link) From(end Router) Quality {
	if l.Reverse != nil && end == l.Ends[1] {
		return *l.Reverse
	}
	return l.Quality
}

// SetQuality sets the quality of the direction that starts at one of the link's ends, and that of the way back.
func (l *Link) SetQuality(from Router, out, back Quality) {
	if from != l.Ends[0] {
		out, back = back, out
	}
	l.Quality, l.Reverse = out, nil
	if back != out {
		l.Reverse = &back
	}
}

// Quality holds the impairments of a link or of the radio. The zero Quality is a perfect link.
type Quality struct {
	Delay  time.Duration
	Jitter time.Duration // the most that a packet's delay differs from Delay
	Loss   float64       // from 0 to 1
	Burst  float64       // the mean number of data packets in a burst of loss; 0 if losses are independent
	Rate   float64       // in bits per second; 0 for no limit
	Queue  int           // the packets that may wait behind Rate, including the one being sent; 0 for DefaultQueue
}

// DefaultQueue is the length of a queue that a scenario does not give, in packets.
const DefaultQueue = 1000

// A Port is one router's end of a link.
type Port struct {
	Link int // an index into the graph's Links
	Peer Router
}

// Find returns the router of that exact name.
func (g *Graph) Find(name string) (Router, bool) {
	i := slices.Index(g.Routers, name)
	return Router(i), i >= 0
}

// LinkBetween returns the index of the link that joins a and b, in either order.
func (g *Graph) LinkBetween(a, b Router) (int, bool) {
	pair := Pair(a, b)
	i := slices.IndexFunc(g.Links, func(link Link) bool { return Pair(link.Ends[0], link.Ends[1]) == pair })
	return i, i >= 0
}

// Pair puts two routers in order, to identify a link whichever way it is written.
func Pair(a, b Router) [2]Router { return [2]Router{min(a, b), max(a, b)} }

// Neighbours returns the routers one link from r, in the order of Links.
func (g *Graph) Neighbours(r Router) []Router {
	var peers []Router
	for _, link := range g.Links {
		if end := slices.Index(link.Ends[:], r); end >= 0 {
			peers = append(peers, link.Ends[1-end])
		}
	}
	return peers
}

// Ports returns the ports of every router, each router's in the order of Links.
func (g *Graph) Ports() [][]Port {
	ports := make([][]Port, len(g.Routers))
	for i, link := range g.Links {
		a, b := link.Ends[0], link.Ends[1]
		ports[a] = append(ports[a], Port{Link: i, Peer: b})
		ports[b] = append(ports[b], Port{Link: i, Peer: a})
	}
	return ports
}
