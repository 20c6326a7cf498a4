package conformance

import (
	"fmt"
	"slices"
	"time"
)

const (
	// A step gives the network settlingTime and settlingRoundTrips to settle. It then sends the packet that the checks
	// follow, which gets sampleRoundTrips to arrive.
	settlingTime       = 300 * ms
	settlingRoundTrips = 12
	sampleRoundTrips   = 2
)

// A step is one move or join in a test of quality, with the state of the hosts after it.
type step struct {
	at       time.Duration
	host     int // the one that moves or joins; host 0 is the source
	joins    bool
	cells    []int // by host
	isMember []bool
}

// writeQualityTest writes a network that loses nothing, one stream, and a series of single moves. The stream has about
// one packet for each link delay, so a loss shows how many links a handoff has waited for.
func (g *generator) writeQualityTest() {
	g.routers = 6 + g.IntN(5)
	g.writeProtocol()
	g.writeUniformTopology()
	g.writeAdjoiningCells()
	g.gap = pick(g, 0, 0, 3*g.linkDelay)
	g.radioDelay = pick(g, 0, ms, 2*ms)
	g.line("radio: {%s, delay: %v}\nhosts:", g.handoffKeys(), g.radioDelay)
	g.groups = []string{pick(g, groups...)}
	for i := range 4 {
		h := &hostState{name: fmt.Sprint("h", i), cell: g.IntN(g.routers), isMember: []bool{i == 1}}
		g.hosts = append(g.hosts, h)
		g.line("  - {name: %s, at: r%d, join: [%s]}", h.name, h.cell, choose(i == 1, g.groups[0], ""))
	}
	g.line("streams:\n  - {from: h0, group: %s, rate: %.1f, size: %d, start: 0s}\nevents:", g.groups[0], 1.03/g.linkDelay.Seconds(), g.size)
	g.stepTime = settlingTime + g.gap + (settlingRoundTrips+sampleRoundTrips)*g.roundTrip
	g.now = g.roundTrip + g.notice
	g.writeSteps()
	g.quietFrom = g.now
	g.line("duration: %v", g.now)
}

// writeUniformTopology writes a ring, in which neighbours may be far apart on a tree, and sometimes adds a chord.
func (g *generator) writeUniformTopology() {
	for r := range g.routers {
		g.links = append(g.links, [2]int{r, (r + 1) % g.routers})
	}
	if g.oneIn(3) {
		g.links = append(g.links, [2]int{0, 2 + g.IntN(g.routers-3)})
	}
	diameter := time.Duration(g.routers / 2) // a chord can only shorten it
	g.linkDelay = pick(g, 4*ms, 6*ms, 10*ms)
	if g.Conditions.has(LongPaths) && g.oneIn(5) {
		g.linkDelay = (longestOneWay / diameter).Truncate(ms)
	}
	g.roundTrip = 2 * diameter * g.linkDelay
	g.line("topology:\n  delay: %v\n  links:", g.linkDelay)
	for _, ends := range g.links {
		g.line("    - [r%d, r%d]", ends[0], ends[1])
	}
}

// writeAdjoiningCells gives every other router two more cells, which adjoin its first cell but not each other.
func (g *generator) writeAdjoiningCells() {
	g.addFirstCells()
	g.line("cells:")
	for r := 0; r < g.routers; r += 2 {
		g.line("  - {name: r%d, router: r%[1]d}", r)
		for _, suffix := range []string{"b", "c"} {
			g.cells = append(g.cells, cell{fmt.Sprint("r", r, suffix), r})
			g.line("  - {name: r%d%s, router: r%[1]d}", r, suffix)
		}
	}
}

// writeSteps writes the moves and joins. The group begins with one member, whose path no other can shorten. Two more then
// join, the source moves among them, and they meet and part, which changes the provider of those that stay.
func (g *generator) writeSteps() {
	source, a, b, c := g.hosts[0], g.hosts[1], g.hosts[2], g.hosts[3]
	move := func(h *hostState, cell int) {
		if cell == h.cell {
			cell = g.drawNearby(h)
		}
		g.moveTo(h, cell)
		g.endStep(h, false)
	}
	join := func(h *hostState) {
		g.setMember(h, 0, true)
		g.endStep(h, true)
	}
	anywhere := func() int { return g.IntN(len(g.cells)) }
	homeOfB, homeOfC := b.cell, c.cell

	move(a, g.drawNearby(a))
	move(a, g.drawNearby(a))
	move(a, pick(g, homeOfB, anywhere()))
	join(b)
	move(source, anywhere())
	move(b, pick(g, homeOfC, anywhere()))
	join(c)
	move(source, g.drawNearby(source))
	move(source, g.drawNearby(pick(g, a, b, c)))
	move(source, anywhere())
	move(a, b.cell)
	move(c, b.cell)
	move(pick(g, a, b, c), anywhere())
}

// endStep records the step that a host has just taken, and leaves time for the network to settle.
func (g *generator) endStep(mover *hostState, joins bool) {
	s := step{at: g.now, host: slices.Index(g.hosts, mover), joins: joins}
	for _, h := range g.hosts {
		s.cells = append(s.cells, h.cell)
		s.isMember = append(s.isMember, h.isMember[0])
	}
	g.steps = append(g.steps, s)
	g.now += g.stepTime + g.notice // so that the next notice follows this step's checks
}

// drawNearby returns the first cell of a router that is next to a host's in the ring.
func (g *generator) drawNearby(h *hostState) int {
	return (g.cells[h.cell].router + pick(g, 1, g.routers-1)) % g.routers
}
