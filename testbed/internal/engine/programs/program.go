// Package programs runs a scenario's programs in the nodes of a lab.
//
// Each program has a supervisor, which is this executable started again. The supervisor waits in the node until it is
// told to start the program, and stops the program when its own standard input ends. So a program is stopped in the
// same way however its lab ends, even by SIGKILL.
package programs

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"syscall"

	"github.com/roamtree/roamtree/internal/linux/namespace"
)

// A Spec describes a program to its supervisor.
type Spec struct {
	Path   string // the executable, or a name to look for on PATH
	Args   []string
	Dir    string // the working directory
	Output string // the path of the files for its output and exit status, without their extensions
	View   namespace.View
}

// The extensions of Spec.Output.
const (
	Stdout = ".stdout"
	Stderr = ".stderr"
	status = ".status"
)

// An Exit says how a program ended.
type Exit struct {
	Status  int  // as a shell gives it
	Stopped bool // it was told to stop first
}

// Killed reports whether the program ignored all requests to stop.
func (e Exit) Killed() bool { return e.Stopped && e.Status == signalBase+int(syscall.SIGKILL) }

// A Program is the handle of a supervisor.
type Program struct {
	supervisor *exec.Cmd
	orders     io.WriteCloser
	reports    *json.Decoder
}

// Prepare starts a supervisor in a namespace, and returns when that is ready to start the program at once.
func Prepare(in *namespace.Namespace, spec Spec) (*Program, error) {
	// A session of its own keeps Ctrl-C from reaching it directly.
	c := &exec.Cmd{Path: "/proc/self/exe", Args: []string{supervisorName}, Dir: "/", SysProcAttr: &syscall.SysProcAttr{Setsid: true}}
	orders, inErr := c.StdinPipe()
	reports, outErr := c.StdoutPipe()
	err := errors.Join(inErr, outErr)
	if err == nil {
		err = in.Do(c.Start)
	}
	if err != nil {
		return nil, fmt.Errorf("start its supervisor: %w", err)
	}
	p := &Program{supervisor: c, orders: orders, reports: json.NewDecoder(reports)}
	var problem string
	if err = errors.Join(json.NewEncoder(orders).Encode(spec), p.reports.Decode(&problem)); problem != "" {
		err = errors.New(problem)
	}
	if err != nil {
		p.Stop()
		p.Release()
		return nil, err
	}
	return p, nil
}

// PID returns the process id of the supervisor.
func (p *Program) PID() int { return p.supervisor.Process.Pid }

// Start starts the program. It does not block.
func (p *Program) Start() {
	_ = json.NewEncoder(p.orders).Encode(true) // Wait reports a supervisor that has died
}

// Stop begins to end the program and all processes that it has started. It does not block, and may be called again.
func (p *Program) Stop() { p.orders.Close() }

// Wait returns when the program has exited. It returns false if the program never started, or its supervisor was killed.
func (p *Program) Wait() (exit Exit, known bool) {
	err := p.reports.Decode(&exit)
	return exit, err == nil
}

// Release returns when no process of the program is left. It must not be called during Wait.
func (p *Program) Release() {
	_ = p.supervisor.Wait() // Wait has reported all that matters
}
