// Vrouter is a multicast router that replicates packets in eBPF, for hosts that move.
package main

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/command"
)

const description = `vrouter runs one daemon in a network namespace, from a YAML config. The commands
route, reload, show and monitor talk to the daemon of the namespace that they
run in. This config has one static route:

  ports: [in0, out0, out1]
  routes: [{group: 239.1.1.1, from: in0, to: [out0, out1]}]

SIGHUP makes the daemon reload its ports and routes. SIGINT and SIGTERM stop it,
and remove everything that it created. SIGUSR2 stops it but leaves the kernel
forwarding, so that the next daemon can adopt the routes. The systemd unit
vrouter.service runs it from /etc/roamtree/vrouter.yaml.`

var vocabulary = command.Completions{
	"--engine": command.Words(config.Engines...), "--log-format": command.Words("text", "json"), "--log-level": command.Words("info", "warn", "error"),
}

func main() {
	command.Main(&cli.App{
		Name:        "vrouter",
		Usage:       "a multicast router that replicates in eBPF, for hosts that move",
		Description: description,
		Commands: []*cli.Command{runCommand, checkCommand, {
			Name: "reload", Usage: "reload the ports and static routes from the running router's config file",
			Before: command.Args(0, 0), Action: reload,
		}, routeCommand, {
			Name: "show", Usage: "print a table of the running router", ArgsUsage: strings.Join(slices.Concat(catalog.RouterTables, catalog.LaterTables), "|"),
			Description: "`show protocol` lists the settings and counters of the router's protocol, and any\nfurther tables that the protocol has.",
			Flags:       []cli.Flag{command.JSON},
			Before:      command.Args(1, 1), Action: show,
		}, {
			Name: "monitor", Usage: "print the running router's messages, route changes and events as they happen",
			Flags:  []cli.Flag{&cli.BoolFlag{Name: "json", Usage: "print one JSON object a line", DisableDefaultText: true}},
			Before: command.Args(0, 0), Action: monitor,
		}, agentCommand, anticipateCommand, hostKeyCommand},
	}, vocabulary)
}

func reload(c *cli.Context) error {
	return admin.Command(c.Context, admin.Request{Topic: admin.Reload})
}

func show(c *cli.Context) error {
	answer, err := admin.Show(c.Context, c.Args().First())
	if err != nil {
		return err
	}
	return command.Print(c, answer, admin.Answer.Print)
}

func monitor(c *cli.Context) error {
	command.RunsUntilStopped(c)
	err := admin.Monitor(c.Context, func(e admin.Event) error {
		if c.Bool("json") {
			return json.NewEncoder(c.App.Writer).Encode(e)
		}
		return e.Print(c.App.Writer)
	})
	if errors.Is(err, c.Err()) {
		return nil // a signal is the normal way to end a monitor
	}
	return err
}
