package scenario

import (
	"path/filepath"
	"strings"
	"time"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

const maxPrograms = 1000

// A Program is a command that a lab runs in a host.
type Program struct {
	Host HostID
	At   time.Duration
	Run  []string // the program and its arguments

	// Inputs are the files that it gets a copy of, as relative paths within the folder InputDir, which is absolute.
	InputDir string
	Inputs   []string
}

func (r *reader) readPrograms(list yamlfile.Node) {
	for item := range items(list) {
		if !item.IsMapping() {
			item.Errorf("a program needs keys with values, as in {host: laptop, run: [ping, desk]}")
		}
		m := item.Mapping("host", "at", "run", "inputs")
		host, ok := r.host(m.Require("host"))
		if !ok {
			return
		}
		p := readCommand(m, r.dir)
		p.Host, p.At = host, timeUpTo(m.Get("at"), maxTime)
		switch {
		case r.simulated:
			item.Errorf("the simulator cannot run programs; use --engine ebpf or --engine userspace")
		case r.Hosts[host].Kind == Light:
			m.Get("host").Errorf(`%q is a light host, which runs no programs; give it "kind: linux"`, r.Hosts[host].Name)
		case r.Duration > 0 && p.At >= r.Duration:
			m.Get("at").Errorf("a program that starts at %v would never run in the duration of %v", p.At, r.Duration)
		case len(r.Programs) == maxPrograms:
			item.Errorf("the scenario has more than the limit of %d programs", maxPrograms)
		}
		r.Programs = append(r.Programs, p)
	}
}

// readCommand reads what a program runs, and finds its inputs. The scenario is in the folder dir.
func readCommand(m yamlfile.Mapping, dir string) (p Program) {
	run := m.Require("run")
	for word := range items(run) {
		p.Run = append(p.Run, word.Verbatim())
	}
	switch {
	case len(p.Run) == 0 || p.Run[0] == "":
		run.Errorf("run needs a program and its arguments, as in [ping, -c, 3, desk]")
		return p
	case !run.IsList() && strings.Contains(p.Run[0], " "):
		run.Errorf(`run needs a list, because no shell splits it into words; write [%s], or [sh, -c, "…"] for a shell`,
			strings.Join(strings.Fields(p.Run[0]), ", "))
	case strings.Contains(strings.Join(p.Run, ""), "\x00"):
		run.Errorf("a program's arguments cannot have the character U+0000")
	}
	p.InputDir, _ = filepath.Abs(dir) // fails only if the current folder is gone, and then so is a scenario in it
	p.anchorOuterFiles()
	if folder := m.Get("inputs"); folder.Given() {
		p.InputDir = findFile(folder, p.InputDir)
		p.Inputs = filesIn(folder, p.InputDir)
	} else {
		p.Inputs = p.namedFiles()
	}
	return p
}

func programSchema() *schema {
	aWord := func() *schema { return &schema{Types: []string{"string", "number", "boolean", "null"}} }
	return object(
		required("host", "The linux, wired or external host that runs it", aName()),
		key("at", "When it starts; by default, at time 0", aTime()),
		required("run", "The program and its arguments, which no shell reads", listOf(aWord)),
		key("inputs", "A folder whose files it gets; by default, it gets the files beside the scenario that run names", aName()),
	)
}
