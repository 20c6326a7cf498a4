package conformance

import (
	"fmt"
	"math/rand/v2"
	"time"
)

// anticipationDraws are what Options.Anticipate adds to a scenario. They have a random stream of their own, so a seed has
// the same network and events with and without them.
type anticipationDraws struct {
	guesses *rand.Rand
	notice  time.Duration
	overlap time.Duration
}

func newAnticipationDraws(seed uint64) anticipationDraws {
	return anticipationDraws{guesses: rand.New(rand.NewPCG(seed, 0x6e657874))}
}

// handoffKeys returns the radio's keys for the gap, and for what a host knows of its next cell.
func (g *generator) handoffKeys() string {
	keys := fmt.Sprint("gap: ", g.gap)
	if !g.Anticipate {
		return keys
	}
	draw := func(choices ...time.Duration) time.Duration { return choices[g.guesses.IntN(len(choices))] }
	wrong := []int{0, 0, 33, 100}[g.guesses.IntN(4)]
	g.notice = draw(2*ms, 20*ms, 100*ms, 500*ms, 3*time.Second)
	if g.kind == handoffQuality { // The notice is in time, and an overlap is over before the step has settled.
		g.notice, wrong = 3*g.roundTrip, 0
	}
	if g.gap == 0 {
		g.overlap = draw(0, 2*ms, 30*ms, 200*ms)
	}
	if g.overlap > 0 {
		keys = fmt.Sprint("overlap: ", g.overlap)
		g.notice = draw(0, g.notice, g.notice)
	}
	if g.notice > 0 {
		keys += fmt.Sprintf(", notice: %v, wrong_guesses: %d%%", g.notice, wrong)
	}
	return keys
}
