package conformance

import (
	"fmt"
	"time"
)

// writeRandomEvents writes 1 to 24 random actions. It usually ends by clearing all faults, but one time in three it
// leaves them in place.
func (g *generator) writeRandomEvents() {
	actions := []func(){g.move, g.move, g.move, g.moveToNeighbour, g.moveToNeighbour, g.moveRapidly, g.moveAndReturn, g.moveTogether, g.joinOrLeave, g.joinOrLeave}
	if g.AdHoc {
		actions = g.adHocActions()
	} else if g.hasFaults {
		actions = append(actions, g.cutOrHeal, g.cutOrHeal, g.partition, g.crashOrRestart, g.reboot, g.clearFaults)
	}
	if g.Standbys {
		actions = append(actions, g.crashCandidate, g.crashCandidate, g.restartCandidate, g.isolateCandidate, g.awaitTakeover)
	}
	g.line("events:")
	for range 1 + g.IntN(24) {
		g.wait(pick(g, 5*ms, 5*ms, 100*ms, 100*ms, time.Second))
		if g.oneIn(40) { // long enough for leases to expire
			g.wait(12 * time.Second)
		}
		pick(g, actions...)()
	}
	g.wait(100 * ms)
	if !g.oneIn(3) {
		g.clearFaults()
	}
	if g.Standbys && g.oneIn(2) {
		g.awaitTakeover()
		g.crashCandidate()
	}
}

// wait advances the time of the next event by a random amount.
func (g *generator) wait(upTo time.Duration) { g.now += g.upTo(upTo) }

func (g *generator) event(format string, args ...any) {
	g.line("  - {at: %v, %s}", g.now, fmt.Sprintf(format, args...))
}

func (g *generator) pickMobile() *hostState {
	for {
		if h := pick(g, g.hosts...); !h.wired {
			return h
		}
	}
}

func (g *generator) moveTo(h *hostState, cell int) {
	h.cell = cell
	g.event("move: %s, to: %s", h.name, g.cells[cell].name)
}

// move moves a host to a random cell, which may be the one that it is in.
func (g *generator) move() { g.moveTo(g.pickMobile(), g.IntN(len(g.cells))) }

// moveToNeighbour moves a host to a neighbour of its router.
func (g *generator) moveToNeighbour() {
	h := g.pickMobile()
	for {
		if ends, side := pick(g, g.links...), g.IntN(2); ends[side] == g.cells[h.cell].router {
			g.moveTo(h, ends[1-side])
			return
		}
	}
}

// moveRapidly moves a host several times, faster than its handoffs can complete.
func (g *generator) moveRapidly() {
	h := g.pickMobile()
	for range 2 + g.IntN(3) {
		g.moveTo(h, g.IntN(len(g.cells)))
		g.wait(pick(g, 3*ms, 20*ms, 60*ms))
	}
}

func (g *generator) moveAndReturn() {
	h := g.pickMobile()
	back := h.cell
	g.moveTo(h, g.IntN(len(g.cells)))
	g.wait(pick(g, 3*ms, 20*ms, 200*ms))
	g.moveTo(h, back)
}

// moveTogether moves several hosts into one cell at about the same time.
func (g *generator) moveTogether() {
	cell := g.IntN(len(g.cells))
	for range 2 + g.IntN(2) {
		g.moveTo(g.pickMobile(), cell)
		g.wait(2 * ms)
	}
}

// joinOrLeave toggles a host's membership of a group. Half of the leaves are followed at once by a new join.
func (g *generator) joinOrLeave() {
	h := pick(g, g.hosts...)
	group := g.IntN(len(g.groups))
	g.setMember(h, group, !h.isMember[group])
	if !h.isMember[group] && g.oneIn(2) {
		g.wait(pick(g, 3*ms, 100*ms))
		g.setMember(h, group, true)
	}
}

func (g *generator) setMember(h *hostState, group int, member bool) {
	if h.isMember[group] != member {
		h.isMember[group] = member
		g.event("%s: %s, host: %s", choose(member, "join", "leave"), g.groups[group], h.name)
	}
}

func (g *generator) cutOrHeal() {
	link := g.IntN(len(g.links))
	g.setCut(link, !g.cut[link])
}

// partition cuts every link between the routers below a random index and the rest.
func (g *generator) partition() {
	border := 1 + g.IntN(g.routers-1)
	for link, ends := range g.links {
		if ends[0] < border && ends[1] >= border {
			g.setCut(link, true)
		}
	}
}

func (g *generator) setCut(link int, cut bool) {
	if g.cut[link] != cut {
		g.cut[link] = cut
		g.event("%s: [r%d, r%d]", choose(cut, "cut", "heal"), g.links[link][0], g.links[link][1])
	}
}

func (g *generator) crashOrRestart() {
	r := g.IntN(g.routers)
	g.setCrashed(r, !g.crashed[r])
}

// reboot crashes a router and restarts it quickly, often before its neighbours' timers have noticed.
func (g *generator) reboot() {
	r := g.IntN(g.routers)
	g.setCrashed(r, true)
	g.wait(pick(g, ms, 100*ms))
	g.setCrashed(r, false)
}

func (g *generator) setCrashed(r int, crashed bool) {
	if g.crashed[r] != crashed {
		g.crashed[r] = crashed
		g.event("%s: %s%d", choose(crashed, "crash", "restart"), choose(g.AdHoc, "h", "r"), r)
	}
}

// clearFaults restarts every router, heals every link, and merges the partitions of an ad hoc network.
func (g *generator) clearFaults() {
	for r := range g.crashed {
		g.setCrashed(r, false)
	}
	for link := range g.cut {
		g.setCut(link, false)
	}
	g.merge()
}

// writeFinalLeaves makes the wired hosts, and about half of the mobile ones, leave their groups. The rest are later
// switched off without notice, so the routers have to time them out.
func (g *generator) writeFinalLeaves() {
	for _, h := range g.hosts {
		if h.wired || g.oneIn(2) {
			for group := range h.isMember {
				g.setMember(h, group, false)
			}
		}
	}
}

// choose returns a if first is true, and otherwise b.
func choose[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}
