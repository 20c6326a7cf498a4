package main

import (
	"net/netip"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/app/mobile"
	"github.com/roamtree/roamtree/internal/cli/command"
	"github.com/roamtree/roamtree/internal/cli/usage"
)

var anticipateCommand = &cli.Command{
	Name: "anticipate", Usage: "tell the running agent the router of the host's next cell", ArgsUsage: "ROUTER|none",
	Description: "ROUTER is the `address` in that router's config. `none` withdraws the notice.",
	Flags: []cli.Flag{
		&cli.DurationFlag{Name: "within", Value: time.Second, Usage: "the host will have arrived within this `TIME`"},
		&cli.DurationFlag{Name: "overlap", Usage: "it will then go on hearing its present cell for this `TIME`"},
		&cli.StringFlag{Name: "interface", Value: config.DefaultInterface, Usage: "the `NAME` of the agent's interface"},
	},
	Before: command.Args(1, 1), Action: anticipate,
}

func anticipate(c *cli.Context) error {
	var n agent.Notice
	if next := c.Args().First(); next != "none" {
		router, _ := netip.ParseAddr(next)
		if !router.Is4() || !router.IsGlobalUnicast() {
			return usage.Errorf("%q is neither a router's unicast IPv4 address nor none", next)
		}
		n = agent.Notice{Router: router, Within: c.Duration("within"), Overlap: c.Duration("overlap")}
	}
	if n.Within < 0 || n.Overlap < 0 {
		return usage.Errorf("--within and --overlap cannot be negative")
	}
	return mobile.Anticipate(c.Context, c.String("interface"), n)
}
