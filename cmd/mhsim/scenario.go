package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/cli/command"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/detach"
	"github.com/roamtree/roamtree/internal/linux/memory"
	"github.com/roamtree/roamtree/testbed"
)

// known are the built-in protocols.
var known = catalog.Catalog(controlplane.Protocols())

var (
	protocolFlag   = &cli.StringFlag{Name: "protocol", Usage: "use this `PROTOCOL` in place of the scenario's: " + strings.Join(known.Names(), ", ")}
	engineFlag     = &cli.StringFlag{Name: "engine", Value: "ebpf", Usage: "the `ENGINE` that forwards packets: ebpf or userspace in a lab, or sim for the simulator"}
	seedFlag       = &cli.StringFlag{Name: "seed", Usage: "use this `NUMBER` as the random seed"}
	losslessFlag   = &cli.BoolFlag{Name: "lossless", Usage: "retransmit the packets that hosts miss, whatever the scenario says"}
	anticipateFlag = &cli.BoolFlag{Name: "anticipate", Usage: "prepare a host's next router before it arrives, whatever the scenario says"}

	scenarioFlags = []cli.Flag{protocolFlag, engineFlag, seedFlag, losslessFlag, anticipateFlag, command.JSON}
	pcapFlags     = []cli.Flag{
		&cli.StringSliceFlag{Name: "pcap", Usage: "capture the packets at a `PLACE`: r1 is that router's cell, and r1,r2 is a link"},
		&cli.StringFlag{Name: "pcap-dir", Value: ".", Usage: "the `FOLDER` for pcap files"},
	}
	labFlags = slices.Concat(scenarioFlags, pcapFlags)
)

func options(c *cli.Context) (testbed.Options, error) {
	o := testbed.Options{
		Protocol:   c.String("protocol"),
		Engine:     strings.ToLower(c.String("engine")),
		Lossless:   c.Bool("lossless"),
		Anticipate: c.Bool("anticipate"),
		Captures:   c.StringSlice("pcap"),
		CaptureDir: c.String("pcap-dir"),
		Out:        outFlag.Get(c),
		Force:      forceFlag.Get(c),
		Packets:    packetsFlag.Get(c),
		Progress:   os.Stderr,
	}
	if c.IsSet("seed") {
		seed, err := strconv.ParseUint(c.String("seed"), 10, 64) // A Uint64Flag would read 010 as octal.
		if err != nil {
			return o, usage.Errorf("--seed needs a whole number from 0 to 2^64 - 1, but got %q", c.String("seed"))
		}
		o.Seed = &seed
	}
	return o, nil
}

// withOptions adapts a function that takes the command's first argument and its options into an action.
func withOptions(action func(c *cli.Context, file string, o testbed.Options) error) cli.ActionFunc {
	return func(c *cli.Context) error {
		o, err := options(c)
		if err != nil {
			return err
		}
		return action(c, c.Args().First(), o)
	}
}

// withinMemory is like withOptions, and also stops the command if it is about to run out of memory. The estimate by which
// a scenario is admitted cannot foresee all that a run needs.
func withinMemory(action func(c *cli.Context, file string, o testbed.Options) error) cli.ActionFunc {
	return withOptions(func(c *cli.Context, file string, o testbed.Options) error {
		go memory.Watch(c.Context, func(err error) { command.Stop(c, fmt.Errorf("%s: %w", file, err)) })
		return action(c, file, o)
	})
}

// checkHeap is the size from which check collects garbage sooner. Otherwise a heap grows to twice its live data.
const checkHeap = 270_000_000

func check(c *cli.Context, file string, o testbed.Options) error {
	debug.SetMemoryLimit(min(checkHeap, debug.SetMemoryLimit(-1))) // a negative argument reads the limit
	if !c.IsSet(engineFlag.Name) {
		o.Engine = "" // The scenario may be meant for the simulator, so a lab need not fit.
	}
	outline, err := testbed.Check(file, o)
	if err != nil {
		return err
	}
	return command.Print(c, outline, testbed.Outline.Print)
}

func run(c *cli.Context, file string, o testbed.Options) error {
	finish, err := openTranscript(c.String(transcriptFlag.Name), file, &o)
	if err != nil {
		return err
	}
	result, err := testbed.Run(c.Context, file, o)
	err = cmp.Or(err, finish())
	if result.Format == 0 {
		return err
	}
	// Print the result even after an error, such as a failure to remove the lab.
	return errors.Join(err, command.Print(c, result, testbed.Result.Print))
}

// up starts a detached copy of mhsim, which runs the lab. The original process exits once the lab is ready.
func up(c *cli.Context, file string, o testbed.Options) error {
	child, isChild := detach.AsChild()
	if !isChild {
		status, err := detach.Spawn(c.Context)
		if status != 0 {
			os.Exit(status) // The child has printed its error.
		}
		return err
	}
	return testbed.Up(c.Context, file, o, func(name string) error {
		lab, err := inventory.Find(name)
		if err == nil {
			err = command.Print(c, lab, func(_ inventory.Lab, w io.Writer) error {
				_, err := fmt.Fprintf(w, "%s is up; `mhsim ls %s` lists its nodes, and `mhsim down %[2]s` removes it\n",
					name, usage.Quote(name))
				return err
			})
		}
		if err != nil {
			return err
		}
		return child.Ready(inventory.LogFile(name))
	})
}
