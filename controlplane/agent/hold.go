package agent

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/internal/timers"
)

// A hold ends at either limit, and its packets take their chance. The burst fits a queue of 1,000.
const (
	longestHold = time.Second
	maxHeld     = 512
)

// A hold keeps a source's packets from its arrival in a cell until they have a way to its receivers.
type hold struct {
	asked   bool // by the last router
	timer   *timers.Timer
	packets [][]byte
}

func (g *group) holding() bool { return g.hold.timer.Running() }

// arrive registers in a new cell. What was held in the last one is still to be sent.
func (g *group) arrive() {
	if g.hold.timer.Stop(); g.sends && g.hold.asked {
		g.hold.timer = g.agent.config.Timers.After(longestHold, g.flush)
	}
	if g.register(); !g.holding() {
		g.flush()
	}
}

func (g *group) keep(packet []byte) {
	if g.hold.packets = append(g.hold.packets, slices.Clone(packet)); len(g.hold.packets) >= maxHeld {
		g.flush()
	}
}

func (g *group) complete() {
	if completed := g.agent.config.Completed; completed != nil && g.holding() {
		completed(g.address)
	}
	g.flush()
}

func (g *group) flush() {
	g.hold.timer.Stop()
	held := g.hold.packets
	g.hold.packets = nil
	for _, packet := range held {
		g.agent.config.Transmit(packet)
	}
}
