package conformance

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// catchUpTime is how late a packet may still be at the recovery deadline. A new source's packets are held throughout a
// takeover, and its stream then takes several times as long to catch up.
const catchUpTime = 2 * time.Second

// drawCandidates returns the settings that list the candidates. The core sometimes has the same in another order.
func (g *generator) drawCandidates() string {
	g.candidates = g.Perm(g.routers)[:2+g.IntN(2)]
	var names []string
	for _, r := range g.candidates {
		names = append(names, fmt.Sprint("r", r))
	}
	settings := fmt.Sprintf(", directory: [%s]", strings.Join(names, ", "))
	if g.oneIn(4) {
		slices.Reverse(names)
		settings += fmt.Sprintf(", core: [%s]", strings.Join(names, ", "))
	}
	return settings
}

// crashCandidate crashes the first candidate that is running.
func (g *generator) crashCandidate() {
	if i := slices.IndexFunc(g.candidates, func(r int) bool { return !g.crashed[r] }); i >= 0 {
		g.setCrashed(g.candidates[i], true)
	}
}

func (g *generator) restartCandidate() { g.setCrashed(pick(g, g.candidates...), false) }

// isolateCandidate cuts a candidate, and about a third of the other routers, off from the rest. Half of the time the
// cuts are silent, so that the unicast routes change only later.
func (g *generator) isolateCandidate() {
	inside := make([]bool, g.routers)
	for r := range inside {
		inside[r] = g.oneIn(3)
	}
	inside[pick(g, g.candidates...)] = true
	detect := pick(g, 0, 0, 500*ms, 3*time.Second)
	for link, ends := range g.links {
		switch {
		case inside[ends[0]] == inside[ends[1]] || g.cut[link]:
		case detect == 0:
			g.setCut(link, true)
		default:
			g.cut[link], g.detectedBy = true, max(g.detectedBy, g.now+detect)
			g.event("cut: [r%d, r%d], detect: %v", ends[0], ends[1], detect)
		}
	}
}

// awaitTakeover lets the next event fall into any stage of a takeover, or after it.
func (g *generator) awaitTakeover() { g.wait(pick(g, 400*ms, 4*time.Second)) }
