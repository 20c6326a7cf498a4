package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/cli/command"
	"github.com/roamtree/roamtree/internal/cli/usage"
)

var cutFlags = []cli.Flag{
	&cli.StringFlag{Name: "detect", Usage: "cut silently: carriers stay up, and unicast routes change after this `TIME`"},
	command.JSON,
}

var linkFlags = []cli.Flag{
	&cli.StringFlag{Name: "delay", Usage: "the one-way delay, a `TIME` such as 20ms"},
	&cli.StringFlag{Name: "jitter", Usage: "the most `TIME` by which a packet's delay differs from the delay"},
	&cli.StringFlag{Name: "loss", Usage: "the `PERCENT` of packets that are dropped, such as 5%"},
	&cli.StringFlag{Name: "burst", Usage: "lose packets in bursts, with a mean of `N` packets"},
	&cli.StringFlag{Name: "rate", Usage: "a bit `RATE` such as 10Mbit, or 0 for no limit"},
	&cli.StringFlag{Name: "queue", Usage: "let `N` packets wait behind the rate"},
	&cli.BoolFlag{Name: "one-way", Usage: "change only the direction from the first router to the second", DisableDefaultText: true},
	command.JSON,
}

// change is `mhsim cut`, `heal`, `crash` and `restart`, each of which has the name of its event.
func change(c *cli.Context) error {
	event := inventory.Change{Action: c.Command.Name, Routers: c.Args().Tail()}
	if c.IsSet("detect") {
		event.Values = [][2]string{{"detect", c.String("detect")}}
	}
	return queryLab(c, inventory.Request{Change: &event})
}

// changeLink is `mhsim link`. The lab reads the values as it would those of an event.
func changeLink(c *cli.Context) error {
	event, prefix := inventory.Change{Action: c.Command.Name, Routers: c.Args().Tail()}, ""
	if c.Bool("one-way") {
		slices.Reverse(event.Routers)
		prefix = "reverse."
	}
	for _, flag := range []string{"delay", "jitter", "loss", "burst", "rate", "queue"} {
		key := flag
		if flag == "burst" {
			key = "loss.burst"
		} else if flag == "loss" && c.IsSet("burst") {
			key = "loss.mean"
		}
		if c.IsSet(flag) {
			event.Values = append(event.Values, [2]string{prefix + key, c.String(flag)})
		}
	}
	switch {
	case event.Values == nil:
		return usage.Errorf("say what is to change, with --delay, --jitter, --loss, --rate or --queue")
	case c.IsSet("burst") && !c.IsSet("loss"):
		return usage.Errorf("--burst needs --loss, which is the mean loss")
	}
	return queryLab(c, inventory.Request{Change: &event})
}
