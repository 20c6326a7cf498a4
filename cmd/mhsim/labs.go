package main

import (
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/roamtree/roamtree/internal/command"
	"github.com/roamtree/roamtree/internal/labs"
)

func list(c *cli.Context) error {
	if c.NArg() == 1 {
		return ask(c, labs.Request{})
	}
	all, err := labs.List()
	return errors.Join(command.Print(c, labs.Listing{Labs: all}, labs.Listing.Print), err)
}

func move(c *cli.Context) error {
	return ask(c, labs.Request{Move: &labs.Move{Host: c.Args().Get(1), To: c.Args().Get(2)}})
}

func ask(c *cli.Context, request labs.Request) error {
	answer, err := labs.Ask(c.Context, c.Args().First(), request)
	if err != nil {
		return err
	}
	return command.Print(c, answer, labs.Answer.Print)
}

// execute reads its own arguments, so that the program's flags are never taken for ours.
func execute(c *cli.Context) error {
	args := c.Args().Slice()
	if len(args) > 0 && (args[0] == "-h" || args[0] == "--help") {
		return cli.ShowCommandHelp(c.Lineage()[1], c.Command.Name)
	}
	if i := slices.Index(args, "--"); 0 <= i && i <= 2 {
		args = slices.Delete(args, i, i+1)
	}
	if len(args) < 3 {
		return command.Usage(c)
	}
	return labs.Exec(c.Context, args[0], args[1], args[2:])
}

func down(c *cli.Context) (err error) {
	names := c.Args().Slice()
	if c.Bool("all") == (len(names) > 0) {
		return command.Usage(c)
	}
	if c.Bool("all") {
		names, err = labs.Names()
	}
	for _, name := range names {
		if failure := labs.Remove(name); failure != nil {
			err = errors.Join(err, failure)
		} else {
			fmt.Fprintf(c.App.ErrWriter, "removed the lab %q\n", name)
		}
	}
	return err
}
