package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/internal/labs"
)

const (
	keyFile = "key"
	// startLimit allows for the verifier on a busy machine.
	startLimit = time.Minute
)

// A daemon is one life of a router's vrouter.
type daemon struct {
	process *os.Process
	log     string
	ended   chan struct{}
	exit    error // once it has ended
}

func (l *Lab) startDaemons() error {
	var claim sync.Mutex
	return l.eachRouter(func(r *router) error {
		if err := l.startDaemon(r); err != nil {
			return err
		}
		if _, err := r.ask(l.ctx, admin.Status, startLimit); err != nil {
			return err
		}
		pid := r.daemon.Load().process.Pid
		l.cores.confine(pid) // only now, so that all cores load programs
		claim.Lock()
		defer claim.Unlock()
		l.Claim.AddMaps(pid)
		return nil
	})
}

// startDaemon runs vrouter from the config file that an operator would write.
func (l *Lab) startDaemon(r *router) error {
	base := l.Claim.Path(fmt.Sprintf("%d-%s", r.id, labs.FileName(r.name)))
	err := config.Router{
		Name: r.name, Address: r.address, KeyFile: keyFile, Ports: r.ports,
		Protocol: &config.Protocol{
			Name: l.Protocol.Name, Directory: l.RouterAddress[l.Directory[r.id]], UnicastOnly: slices.Contains(l.UnicastOnly, r.id),
		},
	}.Write(base + ".yaml")
	if err != nil {
		return err
	}
	log, err := os.OpenFile(base+".log", os.O_CREATE|os.O_WRONLY|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()

	command := exec.Command(l.Vrouter, "run", "--config", base+".yaml")
	command.Dir, command.Stderr = "/", log
	// It dies with us, and Ctrl-C is ours to pass on.
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
	if err := r.node.Do(command.Start); err != nil {
		return err
	}
	d := &daemon{process: command.Process, log: log.Name(), ended: make(chan struct{})}
	r.daemon.Store(d)
	go func() {
		d.exit = command.Wait()
		close(d.ended)
	}()
	return nil
}

// killDaemons leaves nothing behind, as all of a daemon's state hangs on its descriptors.
func (l *Lab) killDaemons(routers ...*router) {
	var dying []*daemon
	for _, r := range routers {
		if d := r.daemon.Load(); d != nil && d.alive() {
			l.Claim.AddMaps(d.process.Pid)
			_ = d.process.Kill() // fails only if it has ended
			dying = append(dying, d)
		}
	}
	for _, d := range dying {
		<-d.ended
	}
}

func (d *daemon) alive() bool {
	select {
	case <-d.ended:
		return false
	default:
		return true
	}
}

// ask also waits for a daemon that is still starting.
func (r *router) ask(ctx context.Context, topic admin.Topic, patience time.Duration) (answer admin.Answer, err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	retry := time.NewTicker(2 * time.Millisecond)
	defer retry.Stop()
	for d := r.daemon.Load(); ; {
		err := r.node.Do(func() (err error) {
			answer, err = admin.Ask(ctx, topic)
			return err
		})
		if err == nil {
			return answer, nil
		}
		select {
		case <-d.ended:
			return answer, d.obituary()
		case <-ctx.Done():
			return answer, fmt.Errorf("its vrouter did not answer in %s", patience)
		case <-retry.C:
		}
	}
}

func (d *daemon) obituary() error {
	text := "its vrouter ended"
	if d.exit != nil {
		text += " (" + d.exit.Error() + ")"
	}
	if complaint := d.complaint(); complaint != "" {
		text += ": " + complaint
	}
	return errors.New(text)
}

// complaint is the first line of the log that is more than news.
func (d *daemon) complaint() string {
	log, _ := os.ReadFile(d.log) // a log that is gone holds none
	for line := range strings.Lines(string(log)) {
		if _, entry, logged := strings.Cut(line, " level="); !logged {
			return strings.TrimSpace(line)
		} else if !strings.HasPrefix(entry, "INFO") {
			return strings.TrimSpace(entry)
		}
	}
	return ""
}
