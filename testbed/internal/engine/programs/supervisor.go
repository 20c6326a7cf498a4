package programs

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/linux/process"
)

// supervisorName is the first argument of a supervisor, which ps shows.
const supervisorName = "roamtree-supervisor"

// The exit statuses that POSIX gives a shell's commands.
const (
	cannotRun  = 126
	notFound   = 127
	signalBase = 128
)

// stopSteps are the signals that end a program, each with the time that the program then has to exit.
var stopSteps = []struct {
	signal unix.Signal
	grace  time.Duration
}{{unix.SIGINT, 2 * time.Second}, {unix.SIGTERM, 3 * time.Second}, {unix.SIGKILL, time.Second}, {unix.SIGKILL, time.Second}}

// The supervisor takes over here and not in main, so that any program that imports the testbed can run programs. It
// thereby also stays on the main thread, which it changes for good.
func init() {
	if len(os.Args) == 1 && os.Args[0] == supervisorName {
		supervise(json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout))
		os.Exit(0)
	}
}

// supervise ignores the errors of its reports, because it must finish even if nobody reads them.
func supervise(orders *json.Decoder, reports *json.Encoder) {
	signal.Notify(make(chan os.Signal, 1), unix.SIGPIPE)
	var spec Spec
	if orders.Decode(&spec) != nil {
		return
	}
	command, err := spec.prepare()
	if err != nil {
		_ = reports.Encode(err.Error())
		return
	}
	_ = reports.Encode("")
	if orders.Decode(new(bool)) != nil {
		return
	}
	stopping, stop := signal.NotifyContext(context.Background(), unix.SIGINT, unix.SIGTERM, unix.SIGHUP)
	ordered, order := context.WithCancel(stopping)
	defer stop()
	go func() {
		_ = orders.Decode(new(bool)) // returns when the input ends
		order()
	}()
	run(ordered, command, func(e Exit) {
		_ = os.WriteFile(spec.Output+status, fmt.Appendln(nil, e.Status), 0o666) // the result has it too
		_ = reports.Encode(e)
	})
}

func (s Spec) prepare() (*exec.Cmd, error) {
	stdout, outErr := os.Create(s.Output + Stdout)
	stderr, errErr := os.Create(s.Output + Stderr)
	if err := cmp.Or(outErr, errErr); err != nil {
		return nil, err
	}
	os.Stderr = stderr
	// As a subreaper, it inherits the processes that the program leaves behind, and can wait for them.
	if err := errors.Join(s.View.Adopt(), unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)); err != nil {
		return nil, err
	}
	c := exec.Command(s.Path)
	c.Args, c.Dir, c.Stdout, c.Stderr = s.Args, s.Dir, stdout, stderr
	c.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: unix.SIGKILL}
	return c, nil
}

// run returns when the command and all its descendants have exited. It ends them once the context ends.
func run(ctx context.Context, command *exec.Cmd, exited func(Exit)) {
	if err := command.Start(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
			exited(Exit{Status: notFound})
		} else {
			exited(Exit{Status: cannotRun})
		}
		return
	}
	gone := make(chan struct{})
	go func() {
		defer close(gone)
		reap(command.Process.Pid, func(status int) { exited(Exit{Status: status, Stopped: ctx.Err() != nil}) })
	}()
	select {
	case <-gone:
		return
	case <-ctx.Done():
	}
	for _, step := range stopSteps {
		signalDescendants(step.signal)
		select {
		case <-gone:
			return
		case <-time.After(step.grace):
		}
	}
}

// reap waits until this process has no children left, and reports the exit status of one of them.
func reap(pid int, exited func(status int)) {
	for {
		var s unix.WaitStatus
		switch child, err := unix.Wait4(-1, &s, 0, nil); {
		case errors.Is(err, unix.ECHILD):
			return
		case child != pid:
		case s.Signaled():
			exited(signalBase + int(s.Signal()))
		default:
			exited(s.ExitStatus())
		}
	}
}

// signalDescendants follows the tree of processes. Unlike a process group or a namespace, nothing can leave that, because
// this process adopts every orphan.
func signalDescendants(s unix.Signal) {
	children := map[int][]int{}
	pids, _ := process.Others() // without /proc, the program is killed when this process exits
	for _, pid := range pids {
		parent := parentOf(pid)
		children[parent] = append(children[parent], pid)
	}
	for family := []int{os.Getpid()}; len(family) > 0; family = family[1:] {
		for _, pid := range children[family[0]] {
			p, err := process.Open(pid)
			if err != nil {
				continue
			}
			// It may have been orphaned since, or have left its pid to a stranger.
			if parent := parentOf(pid); parent == family[0] || parent == os.Getpid() {
				_ = errors.Join(p.Signal(s), p.Signal(unix.SIGCONT)) // the next step tries again
			}
			p.Close()
		}
		family = append(family, children[family[0]]...)
	}
}

// parentOf returns 0 for a process that has gone.
func parentOf(pid int) int {
	p, err := procfs.NewProc(pid)
	if err != nil {
		return 0
	}
	stat, _ := p.Stat()
	return stat.PPID
}
