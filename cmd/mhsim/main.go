// Mhsim builds networks of vrouters, moves hosts through them, and measures the result.
package main

import (
	"errors"
	"math"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/internal/command"
	"github.com/roamtree/roamtree/internal/doctor"
	"github.com/roamtree/roamtree/testbed"
)

func main() {
	json := []cli.Flag{command.JSON}
	command.Main(&cli.App{
		Name:  "mhsim",
		Usage: "build networks of vrouters, move hosts through them, and measure the result",
		Commands: []*cli.Command{{
			Name: "run", Usage: "build a scenario's lab, play it, report, and remove the lab", ArgsUsage: "SCENARIO",
			Flags: slices.Concat(labFlags, []cli.Flag{transcriptFlag}), Before: command.Args(1, 1), Action: withOptions(run),
		}, {
			Name: "check", Usage: "validate a scenario, without privileges", ArgsUsage: "SCENARIO",
			Flags: scenarioFlags, Before: command.Args(1, 1), Action: withOptions(check),
		}, {
			Name: "up", Usage: "build a scenario's lab, and leave it running", ArgsUsage: "SCENARIO",
			Flags: labFlags, Before: command.Args(1, 1), Action: withOptions(up),
		}, {
			Name: "ls", Usage: "list the labs, or one lab's nodes", ArgsUsage: "[LAB]",
			Flags: json, Before: command.Args(0, 1), Action: list,
		}, {
			Name: "exec", Usage: "run a program in a router, or in a linux or wired host", ArgsUsage: "LAB NODE -- COMMAND…",
			SkipFlagParsing: true, Action: execute,
		}, {
			Name: "move", Usage: "hand a host off to a router, or to one of its cells", ArgsUsage: "LAB HOST ROUTER",
			Flags: json, Before: command.Args(3, 3), Action: move,
		}, {
			Name: "down", Usage: "remove labs, after a crash too", ArgsUsage: "LAB… | --all",
			Flags:  []cli.Flag{&cli.BoolFlag{Name: "all", Usage: "remove every lab", DisableDefaultText: true}},
			Before: command.Args(0, math.MaxInt), Action: down,
		}, {
			Name: "bench", Usage: "measure the dataplane beside the kernel's own replicators, and time handoffs", ArgsUsage: "[throughput|latency|join|capacity|handoff|delivery]",
			Flags: benchFlags, Before: command.Args(0, 1), Action: bench,
		}, {
			Name: "topology", Usage: "print the network of a GraphML, GML or containerlab file", ArgsUsage: "FILE",
			Flags: json, Before: command.Args(1, 1), Action: topology,
		}, {
			Name: "trace", Usage: "print where the nodes of an ns-2 or BonnMotion trace are at a time", ArgsUsage: "FILE",
			Flags: traceFlags, Before: command.Args(1, 1), Action: trace,
		}, {
			Name: "doctor", Usage: "say what this kernel and these privileges allow, and how to mend what is missing",
			Flags: json, Before: command.Args(0, 0), Action: examine,
		}},
	})
}

func topology(c *cli.Context) error {
	t, err := testbed.ReadTopology(c.Args().First())
	if err != nil {
		return err
	}
	return command.Print(c, t, testbed.Topology.Print)
}

func examine(c *cli.Context) error {
	report := doctor.Examine()
	if err := command.Print(c, report, doctor.Report.Print); err != nil || report.Ready {
		return err
	}
	return errors.New("labs cannot run here as things are")
}
