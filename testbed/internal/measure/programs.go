package measure

import (
	"fmt"
	"path/filepath"

	"github.com/roamtree/roamtree/internal/cli/table"
)

// A Program describes how one of the scenario's programs ended.
type Program struct {
	Host    string   `json:"host"`            // the host that ran it
	Run     []string `json:"run"`             // the program and its arguments
	At      float64  `json:"at_s"`            // when it started, in seconds from time 0
	Ended   float64  `json:"ended_s"`         // when it exited
	Status  int      `json:"exit_status"`     // as a shell gives it: 127 if it was not found, and 128 plus a fatal signal
	Stopped bool     `json:"stopped"`         // it was still running at the end of the run, and was told to stop
	Stdout  string   `json:"stdout,omitzero"` // the file with its standard output, within the stored run
	Stderr  string   `json:"stderr,omitzero"` // the file with its standard error
}

func (p Program) row() []string {
	exit := table.Number(p.Status)
	if p.Stopped {
		exit = "stopped (" + exit + ")"
	}
	return []string{p.Host, filepath.Base(p.Run[0]), fmt.Sprintf("%.3f s", p.At), fmt.Sprintf("%.3f s", p.Ended), exit, p.Stdout}
}

// programsLine keeps a reader from taking a handoff's 0 lost packets for those of a program.
func (r Result) programsLine() string {
	if len(r.Programs) == 0 || len(r.Handoffs) == 0 {
		return ""
	}
	return "not measured at handoffs, whose LOST and RESTORE count only the scenario's streams"
}

// Unicast counts the packets that hosts sent to each other. No other figure of a result includes them.
type Unicast struct {
	Sent      uint64 `json:"sent"`      // by the hosts' IP stacks
	Delivered uint64 `json:"delivered"` // to the IP stacks of their destinations
}

func (r Result) unicastLine() string {
	if r.Unicast.Sent == 0 {
		return ""
	}
	return fmt.Sprintf("%s sent between hosts, %d delivered", table.Count(r.Unicast.Sent, "packet"), r.Unicast.Delivered)
}
