package topology

import (
	"math/rand/v2"
	"testing"
	"time"
)

// TestPathsByDelay holds the paths to Bellman's equation, on graphs with many ties and links without delay.
func TestPathsByDelay(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		g := DegreeMesh(20, random)
		g.ByDelay = true
		for i := range g.Links {
			link := &g.Links[i]
			link.SetQuality(link.Ends[0], Quality{Delay: time.Duration(random.IntN(3))}, Quality{Delay: time.Duration(random.IntN(3))})
		}
		paths := g.Paths(nil)
		for from, ports := range g.Ports() {
			for to, path := range paths[from] {
				followed := from == to
				for _, port := range ports {
					rest := paths[port.Peer][to]
					other := Path{port.Link, port.Peer, rest.Hops + 1, rest.Delay + g.Links[port.Link].From(Router(from)).Delay}
					followed = followed || other == path
					if other.Delay < path.Delay || other.Delay == path.Delay && other.Hops < path.Hops {
						t.Fatalf("seed %d, from %d to %d: %+v is shorter than %+v", seed, from, to, other, path)
					}
				}
				if !followed {
					t.Fatalf("seed %d, from %d to %d: %+v does not continue as its next hop's path", seed, from, to, path)
				}
			}
		}
	}
}
