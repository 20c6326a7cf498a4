package main

import (
	"net/netip"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/internal/command"
	"github.com/roamtree/roamtree/internal/usage"
)

var routeCommand = &cli.Command{
	Name: "route", Usage: "add or remove a static route, until the next reload or restart",
	ArgsUsage: "add GROUP --from PORTS --to PORTS | del GROUP",
	Flags: []cli.Flag{
		&cli.StringFlag{Name: "source", Value: "*", Usage: "only for the packets of this `ADDRESS`"},
		&cli.StringSliceFlag{Name: "from", Usage: "accept packets from these `PORTS`, with commas between"},
		&cli.StringSliceFlag{Name: "to", Usage: "copy them to these `PORTS`; '' discards them"},
	},
	Before: command.Args(2, 2), Action: route,
}

func route(c *cli.Context) (err error) {
	request := admin.Request{Topic: admin.Topic(c.Args().First())}
	switch from, to := c.IsSet("from"), c.IsSet("to"); {
	case request.Topic == admin.AddRoute && from && to:
		request.Route.From, request.Route.To = ports(c.StringSlice("from")), ports(c.StringSlice("to"))
	case request.Topic != admin.DeleteRoute || from || to:
		return command.Usage(c)
	}
	if request.Route.Group, err = address(c.Args().Get(1)); err != nil {
		return err
	}
	if source := c.String("source"); source != "*" {
		if request.Route.Source, err = address(source); err != nil {
			return err
		}
	}
	return admin.Order(c.Context, request)
}

func address(text string) (netip.Addr, error) {
	a, err := netip.ParseAddr(text)
	if err != nil || a.Zone() != "" || a.Is4In6() {
		return a, usage.Errorf("%q is not a plain IP address", text)
	}
	return a, nil
}

func ports(lists []string) (all []dataplane.Port) {
	for _, name := range strings.Fields(strings.ReplaceAll(strings.Join(lists, " "), ",", " ")) {
		all = append(all, dataplane.Port(name))
	}
	return all
}
