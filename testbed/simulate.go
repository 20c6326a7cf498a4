package testbed

import (
	"context"

	"github.com/roamtree/roamtree/internal/usage"
	"github.com/roamtree/roamtree/testbed/internal/plan"
	"github.com/roamtree/roamtree/testbed/internal/sim"
)

// simulator is the engine that needs no lab.
const simulator = "sim"

func simulate(ctx context.Context, file string, o Options) (Result, error) {
	if len(o.Captures) > 0 {
		return Result{}, usage.Errorf("--pcap needs a lab; under --engine sim, --transcript records the messages")
	}
	s, err := load(file, o, true)
	if err != nil {
		return Result{}, err
	}
	known, _ := o.protocols() // load has checked them
	definition, _ := known.Find(s.Protocol.Name)
	report := newProgress(o.Progress)
	report.say("simulating %q: %s", s.Name, outline(s).size())
	run := sim.New(sim.Config{Plan: plan.New(s), Definition: definition, Transcript: o.Transcript})
	if err := run.Boot(ctx); err != nil {
		return Result{}, err
	}
	if err := run.Settle(ctx); err != nil {
		return Result{}, err
	}
	defer report.play(s.Duration, run.Played)()
	result, err := run.Play(ctx)
	result.Engine = simulator
	return result, err
}
