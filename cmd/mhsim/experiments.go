package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/internal/cli/command"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed"
)

var (
	outFlag = &cli.StringFlag{Name: "out", Usage: "store the experiment and its report in this `DIR`", Action: func(_ *cli.Context, dir string) error {
		if dir == "" {
			return usage.Errorf("--out needs a folder")
		}
		return nil
	}}
	forceFlag   = &cli.BoolFlag{Name: "force", Usage: "replace an earlier result in the --out folder", DisableDefaultText: true}
	packetsFlag = &cli.BoolFlag{Name: "packets", Usage: "also write packets.csv.gz to the --out folder, with a row for each packet at each receiver", DisableDefaultText: true}
	jobsFlag    = &cli.IntFlag{Name: "jobs", Usage: "the number of simulations to run in parallel", DefaultText: "one for each core", Action: positive("jobs")}
	slurmFlag   = &cli.BoolFlag{Name: "slurm", Usage: "make the runs on a Slurm cluster, whose nodes share the --out folder", DisableDefaultText: true}
	sbatchFlag  = &cli.StringSliceFlag{Name: "sbatch", Usage: "with --slurm, further `ARGS` of sbatch, such as '--partition=short --time=30'; may be repeated", Action: func(c *cli.Context, _ []string) error {
		if !slurmFlag.Get(c) {
			return usage.Errorf("--sbatch needs --slurm")
		}
		return nil
	}}

	compareFlags = slices.Concat([]cli.Flag{
		&cli.StringSliceFlag{Name: "protocols", Usage: "a `LIST` of the protocols to compare, from " + strings.Join(known.Names(), ", ") + "; add +anticipate or +lossless to a name to turn that on for it alone", DefaultText: "all that can run the scenario"},
		&cli.IntFlag{Name: "seeds", Usage: "run each protocol under this many seeds, and give confidence intervals, as a sweep does", DefaultText: "one run", Action: positive("seeds")},
		engineFlag, seedFlag, losslessFlag, anticipateFlag, jobsFlag, outFlag, forceFlag, packetsFlag, command.JSON,
	}, pcapFlags)
	sweepFlags = []cli.Flag{
		&cli.StringSliceFlag{Name: "vary", Usage: "a scenario key and its values, as `KEY=LIST`, such as hosts.crowd.count=10,20,40; may be repeated"},
		&cli.StringSliceFlag{Name: "protocols", Usage: "a `LIST` of protocols; the same as a final --vary protocol=LIST"},
		&cli.IntFlag{Name: "seeds", Value: 5, Usage: "the number of seeds, starting at --seed or the scenario's seed", Action: positive("seeds")},
		&cli.StringFlag{Name: "engine", Value: "sim", Usage: engineFlag.Usage},
		protocolFlag, seedFlag, losslessFlag, anticipateFlag, jobsFlag, slurmFlag, sbatchFlag, outFlag, forceFlag, command.JSON,
	}
	reproduceFlags = []cli.Flag{
		&cli.BoolFlag{Name: "full", Usage: "make as many runs as the paper did, and always more than by default", DisableDefaultText: true},
		&cli.IntFlag{Name: "seeds", Usage: "the number of seeds, starting at --seed or 1", DefaultText: "depends on the paper", Action: positive("seeds")},
		seedFlag, jobsFlag, slurmFlag, sbatchFlag, outFlag, forceFlag, command.JSON,
	}
	reportFlags = []cli.Flag{&cli.BoolFlag{Name: "svg", Usage: "also write each plot to DIR/plots as an SVG file", DisableDefaultText: true}, command.JSON}
	whyFlags    = []cli.Flag{
		&cli.StringFlag{Name: "protocol", Usage: "in a comparison or a sweep, explain only the run under this `PROTOCOL`"},
		&cli.StringSliceFlag{Name: "point", Usage: "in a sweep, explain the run with this `KEY=VALUE`, such as radio.gap=5ms; may be repeated"},
		&cli.StringFlag{Name: "seed", Usage: "in a sweep, explain the run with this seed `NUMBER`", DefaultText: "the first"},
		&cli.BoolFlag{Name: "handoffs", Usage: "explain only the handoffs, also of a host that only sends", DisableDefaultText: true},
		command.JSON,
	}
)

// positive returns a flag action that refuses numbers below 1.
func positive(flag string) func(*cli.Context, int) error {
	return func(_ *cli.Context, n int) error {
		if n < 1 {
			return usage.Errorf("--%s needs a number from 1 upwards, but got %d", flag, n)
		}
		return nil
	}
}

func repeats(c *cli.Context) testbed.Repeats {
	r := testbed.Repeats{Seeds: c.Int("seeds"), Jobs: jobsFlag.Get(c)}
	if slurmFlag.Get(c) {
		r.Slurm = &testbed.Slurm{Sbatch: strings.Join(sbatchFlag.Get(c), " "), TaskCommand: slurmTaskCommand.Name}
	}
	return r
}

// slurmTaskCommand is what the jobs of --slurm run.
var slurmTaskCommand = &cli.Command{
	Name: "__slurm-task", Hidden: true, ArgsUsage: "DIR", Before: command.Args(1, 1),
	Action: withinMemory(func(c *cli.Context, dir string, o testbed.Options) error {
		return testbed.RunSlurmTask(c.Context, dir, o)
	}),
}

// printIfMeasured prints a result if the runs finished, even if there was an error afterwards, such as a failure to
// store it.
func printIfMeasured[T any](c *cli.Context, result T, measured bool, printText func(T, io.Writer) error, err error) error {
	if !measured {
		return err
	}
	return errors.Join(err, command.Print(c, result, printText))
}

func compare(c *cli.Context, file string, o testbed.Options) error {
	if c.IsSet("seeds") {
		result, err := testbed.CompareSeeds(c.Context, file, words(c, "protocols"), repeats(c), o)
		return printIfMeasured(c, result, result.Format != 0, testbed.SweepResult.Print, err)
	}
	if c.IsSet("jobs") {
		return usage.Errorf("--jobs needs --seeds, because a comparison makes one run at a time")
	}
	comparison, err := testbed.Compare(c.Context, file, words(c, "protocols"), o)
	return printIfMeasured(c, comparison, comparison.Format != 0, testbed.Comparison.Print, err)
}

func sweep(c *cli.Context, file string, o testbed.Options) error {
	vary := c.StringSlice("vary")
	if c.IsSet("protocols") {
		vary = append(vary, "protocol="+strings.Join(words(c, "protocols"), ","))
	}
	result, err := testbed.Sweep(c.Context, file, vary, repeats(c), o)
	return printIfMeasured(c, result, result.Format != 0, testbed.SweepResult.Print, err)
}

func reproduce(c *cli.Context, paper string, o testbed.Options) error {
	result, err := testbed.Reproduce(c.Context, paper, c.Bool("full"), repeats(c), o)
	return printIfMeasured(c, result, result.Format != 0, testbed.Reproduction.Print, err)
}

// written is the output of `mhsim report --json`.
type written struct {
	Files []string `json:"files"`
}

func report(c *cli.Context) error {
	files, err := testbed.Report(c.Args().First(), c.Bool("svg"))
	if err != nil {
		return err
	}
	return command.Print(c, written{files}, func(_ written, w io.Writer) error {
		_, err := fmt.Fprintln(w, strings.Join(files, "\n"))
		return err
	})
}

func why(c *cli.Context, folder string, o testbed.Options) error {
	choice := testbed.WhyOptions{Protocol: o.Protocol, Point: c.StringSlice("point"), Seed: o.Seed, Handoffs: c.Bool("handoffs")}
	explanation, err := testbed.WhyWith(c.Context, folder, c.Args().Get(1), choice)
	if err != nil {
		return err
	}
	return command.Print(c, explanation, testbed.Explanation.Print)
}
