// Mhsim builds networks of vrouters, moves hosts through them, and measures the result.
package main

import (
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/examples"
	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/cli/command"
	"github.com/roamtree/roamtree/testbed"
)

const description = `A scenario is a YAML file that describes routers, hosts, streams and events.
mhsim runs it in a lab of network namespaces, which needs root, or in the
simulator. It reports what each host received, and what each handoff cost.

  mhsim example abilene > abilene.yaml
  sudo mhsim run abilene.yaml
  mhsim compare abilene.yaml --engine sim --out abilene

A lab needs vrouter beside mhsim or on PATH. Its files are under
/run/roamtree/labs, or $ROAMTREE_LABS, and are removed when the lab ends.`

// completions lists the values that shell completion offers for flags and arguments.
var completions = command.Completions{
	"--protocol": known.Names, "--protocols": known.Names, "--engine": testbed.Engines, "EXAMPLE": examples.Names,
	"LAB": func() []string {
		names, _ := inventory.Names() // Offer the labs that could be read.
		return names
	},
}

func main() {
	jsonOnly := []cli.Flag{command.JSON}
	command.Main(&cli.App{
		Name:        "mhsim",
		Usage:       "build networks of vrouters, move hosts through them, and measure the result",
		Description: description,
		Commands: []*cli.Command{{
			Name: "run", Usage: "run a scenario in a lab or in the simulator, and print the result", ArgsUsage: "SCENARIO",
			Flags: slices.Concat(labFlags, []cli.Flag{transcriptFlag, outFlag, forceFlag, packetsFlag}), Before: command.Args(1, 1), Action: withinMemory(run),
		}, {
			Name: "compare", Usage: "run a scenario with the same movements under several protocols", ArgsUsage: "SCENARIO",
			Flags: compareFlags, Before: command.Args(1, 1), Action: withinMemory(compare),
		}, {
			Name: "sweep", Usage: "run a scenario over a grid of values and seeds", ArgsUsage: "SCENARIO",
			Flags: sweepFlags, Before: command.Args(1, 1), Action: withinMemory(sweep),
		}, {
			Name: "reproduce", Usage: "repeat a paper's evaluation in the simulator, and judge its claims",
			ArgsUsage: strings.Join(testbed.Papers(), "|"),
			Flags:     reproduceFlags, Before: command.Args(1, 1), Action: withinMemory(reproduce),
		}, {
			Name: "report", Usage: "write the HTML report of a result that was stored with --out", ArgsUsage: "DIR",
			Flags: reportFlags, Before: command.Args(1, 1), Action: report,
		}, {
			Name: "why", Usage: "explain why a host lost packets, and what its handoffs waited for, in a stored run", ArgsUsage: "DIR HOST",
			Flags: whyFlags, Before: command.Args(2, 2), Action: withinMemory(why),
		}, {
			Name: "diff", Usage: "compare two stored results, and show which changes exceed the noise", ArgsUsage: "DIR DIR",
			Flags: diffFlags, Before: command.Args(2, 2), Action: diff,
		}, {
			Name: "check", Usage: "validate a scenario, without privileges", ArgsUsage: "SCENARIO",
			Flags: scenarioFlags, Before: command.Args(1, 1), Action: withOptions(check),
		}, {
			Name: "example", Usage: "list the built-in scenarios, or print one", ArgsUsage: "[EXAMPLE]",
			Flags: jsonOnly, Before: command.Args(0, 1), Action: printExample,
		}, {
			Name: "schema", Usage: "print the JSON Schema of scenarios, for an editor",
			Before: command.Args(0, 0), Action: func(c *cli.Context) error { return testbed.WriteSchema(c.App.Writer) },
		}, {
			Name: "dissector", Usage: "print a Wireshark dissector, in Lua, for roamtree's headers, tunnels and messages",
			Before: command.Args(0, 0), Action: func(c *cli.Context) error { return testbed.WriteDissector(c.App.Writer) },
		}, {
			Name: "up", Usage: "build a scenario's lab, and leave it running", ArgsUsage: "SCENARIO",
			Flags: labFlags, Before: command.Args(1, 1), Action: withOptions(up),
		}, {
			Name: "ls", Usage: "list the labs, or one lab's nodes and changed links", ArgsUsage: "[LAB]",
			Flags: jsonOnly, Before: command.Args(0, 1), Action: list,
		}, {
			Name: "exec", Usage: "run a program in a router, or in a linux, wired or external host", ArgsUsage: "LAB NODE -- COMMAND…",
			SkipFlagParsing: true, Action: execute,
		}, {
			Name: "move", Usage: "hand a host off to a router, or to one of its cells", ArgsUsage: "LAB HOST ROUTER",
			Flags: jsonOnly, Before: command.Args(3, 3), Action: move,
		}, {
			Name: "cut", Usage: "cut a link of a lab", ArgsUsage: "LAB ROUTER ROUTER",
			Flags: cutFlags, Before: command.Args(3, 3), Action: change,
		}, {
			Name: "heal", Usage: "bring back a link that was cut", ArgsUsage: "LAB ROUTER ROUTER",
			Flags: jsonOnly, Before: command.Args(3, 3), Action: change,
		}, {
			Name: "link", Usage: "change the delay, jitter, loss, rate or queue of a link of a lab", ArgsUsage: "LAB ROUTER ROUTER",
			Flags: linkFlags, Before: command.Args(3, 3), Action: changeLink,
		}, {
			Name: "crash", Usage: "take the power from a router of a lab", ArgsUsage: "LAB ROUTER",
			Flags: jsonOnly, Before: command.Args(2, 2), Action: change,
		}, {
			Name: "restart", Usage: "start a router again that has crashed", ArgsUsage: "LAB ROUTER",
			Flags: jsonOnly, Before: command.Args(2, 2), Action: change,
		}, {
			Name: "down", Usage: "remove labs, including what a crashed lab left behind", ArgsUsage: "LAB… | --all",
			Flags:  []cli.Flag{&cli.BoolFlag{Name: "all", Usage: "remove every lab", DisableDefaultText: true}},
			Before: command.Args(0, math.MaxInt), Action: down,
		}, {
			Name: "bench", Usage: "benchmark the dataplane against the kernel's own packet replication, and time handoffs",
			ArgsUsage: "[throughput|latency|join|capacity|handoff|delivery]",
			Flags:     benchFlags, Before: command.Args(0, 1), Action: bench,
		}, {
			Name: "topology", Usage: "print the network of a GraphML, GML or containerlab file", ArgsUsage: "FILE",
			Flags: jsonOnly, Before: command.Args(1, 1), Action: topology,
		}, {
			Name: "trace", Usage: "print the positions of the nodes of an ns-2 or BonnMotion trace at one time", ArgsUsage: "FILE",
			Flags: traceFlags, Before: command.Args(1, 1), Action: trace,
		}, {
			Name: "doctor", Usage: "check whether this kernel and these privileges can run labs, and suggest fixes",
			Flags: jsonOnly, Before: command.Args(0, 0), Action: doctor,
		}, slurmTaskCommand},
	}, completions)
}

func topology(c *cli.Context) error {
	t, err := testbed.ReadTopology(c.Args().First())
	if err != nil {
		return err
	}
	return command.Print(c, t, testbed.Topology.Print)
}

func doctor(c *cli.Context) error {
	found := examineMachine()
	if err := command.Print(c, found, doctorReport.print); err != nil || found.Ready {
		return err
	}
	return errors.New("labs cannot run here until the problems above are fixed")
}
