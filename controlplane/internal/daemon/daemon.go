// Package daemon puts a router into a kernel: it joins the pure router to the
// dataplane, the unicast table, the sockets and the clock.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/controlplane/internal/router"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/internal/clock"
	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/internal/eventloop"
	"github.com/roamtree/roamtree/internal/rpc"
	"github.com/roamtree/roamtree/internal/sockets"
)

// warnInterval keeps a fault that repeats with every refresh from flooding the log.
const warnInterval = time.Second

// A daemon implements router.World. Its fields belong to the loop.
type daemon struct {
	config  config.Router
	log     *slog.Logger
	loop    *eventloop.Loop
	engine  dataplane.Engine
	journal router.Journal
	router  *router.Router

	unicast  *unicastTable
	control  *controlSocket
	ports    map[dataplane.Port]*port
	monitors map[*monitor]bool
	notes    []admin.Note // nil until they are asked for
	warned   time.Time
	reader   sockets.Reader
}

// Run serves the process's network namespace until the context ends.
func Run(ctx context.Context, c config.Router, definition protocol.Definition, key []byte, log *slog.Logger) (err error) {
	// First, as it also keeps a second daemon away from the first one's ports.
	listener, err := net.Listen("unix", admin.Socket)
	if errors.Is(err, unix.EADDRINUSE) {
		return errors.New("another vrouter runs in this network namespace")
	} else if err != nil {
		return err
	}
	defer listener.Close()

	d := &daemon{config: c, log: log, ports: map[dataplane.Port]*port{}, monitors: map[*monitor]bool{}}
	defer func() { err = errors.Join(err, d.close()) }()
	if err := d.open(definition, key); err != nil {
		return err
	}
	log.Info("running", "name", c.Name, "protocol", definition.Name, "ports", len(c.Ports), "routes", len(c.Routes))

	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return d.loop.Run(ctx) })
	tasks.Go(func() error { return d.passEvents(ctx) })
	tasks.Go(func() error { return d.lookAhead(ctx) })
	tasks.Go(func() error { return rpc.Serve(ctx, listener, d.answer) })
	return tasks.Wait()
}

func (d *daemon) open(definition protocol.Definition, key []byte) (err error) {
	if d.loop, err = eventloop.New(); err != nil {
		return err
	}
	d.loop.SkipPauses = true
	if d.config.Protocol != nil {
		if err := errors.Join(d.openUnicastTable(), d.openControlSocket()); err != nil {
			return err
		}
	}
	if d.engine, err = d.startEngine(definition); err != nil {
		return err
	}
	for _, p := range d.config.Ports {
		if err := d.engine.AddPort(p.Name, p.Role); err != nil {
			return fmt.Errorf("port %s: %w", p.Name, err)
		}
		if _, err := net.InterfaceByName(string(p.Name)); err != nil {
			d.log.Warn("no such interface yet; waiting for it", "port", p.Name)
		}
		d.ports[p.Name] = &port{role: p.Role, socket: -1}
	}
	d.journal = router.Journal{Table: d.engine, Now: clock.Now}
	d.router, err = router.New(router.Config{
		Router: d.config, Definition: definition, Key: key, Boot: uint64(time.Now().UnixNano()),
		Timers: &d.loop.Timers, World: d, Table: &d.journal,
	})
	return err
}

func (d *daemon) startEngine(definition protocol.Definition) (dataplane.Engine, error) {
	c := dataplane.Config{Address: d.config.Address, Ring: router.RingSize(d.config, definition), Log: d.log}
	if d.config.Engine == config.Userspace {
		return dataplane.NewUserspace(c)
	}
	engine, err := dataplane.NewEBPF(c)
	if err != nil {
		return nil, config.SuggestUserspace(err)
	}
	return engine, nil
}

func (d *daemon) close() (err error) {
	if d.engine != nil {
		err = d.engine.Close()
	}
	for _, p := range d.ports {
		d.closePort(p)
	}
	d.control.close()
	d.unicast.close()
	if d.loop != nil {
		d.loop.Close()
	}
	return err
}

func (d *daemon) passEvents(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case event, open := <-d.engine.Events():
			if !open {
				return errors.New("the dataplane has stopped")
			}
			_ = d.loop.Call(func() { d.handle(event) }) // fails only when the context is ending
		}
	}
}

func (d *daemon) handle(event dataplane.Event) {
	switch event.Kind {
	case dataplane.PortUp:
		if err := d.portUp(event.Port); err != nil {
			d.Warn(fmt.Errorf("port %s: %w", event.Port, err))
		}
	case dataplane.PortDown:
		d.closePort(d.ports[event.Port])
		d.router.PortDown(event.Port)
	default:
		d.router.Notify(event)
		return
	}
	// The kernel announces no change when it drops the routes of a link that went down.
	d.reroute()
}

func (d *daemon) Warn(err error) {
	d.Note("warning", "%v", err)
	if time.Since(d.warned) >= warnInterval {
		d.warned = time.Now()
		d.log.Warn(err.Error())
	}
}
