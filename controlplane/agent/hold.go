package agent

import (
	"time"

	"github.com/roamtree/roamtree/internal/timers"
)

// A hold ends after this, and its packets take their chance.
const longestHold = time.Second

// A hold shuts a source's outbox from its arrival in a cell until its packets have a way to its receivers.
type hold struct {
	asked bool // by the last router
	timer *timers.Timer
}

func (g *group) holding() bool { return g.hold.timer.Running() }

// arrive registers in a new cell. What was held in the last one is still to be sent.
func (g *group) arrive() {
	if g.hold.timer.Stop(); g.sends() && g.hold.asked {
		g.hold.timer = g.agent.config.Timers.After(longestHold, g.release)
	}
	if g.register(); !g.holding() {
		g.release()
	}
}

func (g *group) complete() {
	if !g.holding() {
		return
	}
	if completed := g.agent.config.Completed; completed != nil {
		completed(g.address)
	}
	g.release()
}

func (g *group) release() {
	if g.hold.timer.Stop(); g.sends() {
		g.outbox.resume()
	}
}
