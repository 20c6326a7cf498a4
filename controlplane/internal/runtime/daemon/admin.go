package daemon

import (
	"context"
	"errors"

	"github.com/roamtree/roamtree/controlplane/internal/router"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/linux/sockets"
)

// answer serves one request on the admin socket.
func (d *daemon) answer(ctx context.Context, request admin.Request, send func(admin.Answer) error) (err error) {
	var a admin.Answer
	switch request.Topic {
	case admin.Events:
		return d.streamEvents(ctx, send)
	case admin.AddRoute, admin.AddTunnelRoute, admin.AddPolicyRoute, admin.DeleteRoute, admin.DeletePrefixRoute:
		err = d.changeRoute(request)
	case admin.OwnTable:
		err = d.onLoop(func() (err error) {
			a.OwnTable, err = d.router.OwnTable(request.Table)
			return err
		})
	case admin.Reload:
		err = d.reload()
	case admin.Replace:
		defer d.exitForSuccessor(request.Pins) // after the answer has been sent
	default:
		a, err = d.read(request.Topic)
	}
	if err != nil {
		return err
	}
	return send(a)
}

// read returns one of the router's tables. It reads the dataplane's tables outside the event loop, so that a large one
// delays no handoff.
func (d *daemon) read(topic admin.Topic) (a admin.Answer, err error) {
	switch topic {
	case admin.Routes:
		a.Routes, err = d.routes()
	case admin.Ports:
		a.Ports, err = d.portStatus()
	case admin.Drops:
		a.Drops, err = d.engine.Drops()
		err = errors.Join(err, d.loop.Call(func() { a.Drops = append(a.Drops, d.refusals()...) }))
	case admin.Groups:
		err = d.loop.Call(func() { a.Groups = d.router.Groups() })
	case admin.Upstream:
		err = d.loop.Call(func() { a.Upstream = d.router.Joins() })
	case admin.Forwarders:
		err = d.loop.Call(func() { a.Forwarders = d.router.Forwarders() })
	case admin.Standbys:
		err = d.loop.Call(func() { a.Standbys = d.router.Candidates() })
	case admin.Tunnels:
		a.Tunnels, err = d.tunnels()
	case admin.Hosts:
		err = d.loop.Call(func() { a.Hosts = d.router.Hosts() })
	case admin.Handoffs:
		err = d.loop.Call(func() { a.Handoffs = d.router.Handoffs() })
	case admin.Bindings:
		err = d.loop.Call(func() { a.Bindings = d.router.Bindings() })
	case admin.Caches:
		a.Caches = admin.Listed(d.engine.Caches())
	case admin.Labels:
		err = d.loop.Call(func() { a.Labels = d.router.Labels() })
	case admin.Spine:
		err = d.loop.Call(func() { a.Spine = d.router.Spine() })
	case admin.Writes:
		err = d.loop.Call(func() { a.Writes = d.journal.Writes() })
	case admin.Status:
		err = d.loop.Call(func() { a.Status = d.router.Summary() })
		if err == nil {
			a.Status.Fragmented = d.engine.(dataplane.Fragmenter).Fragmented()
			a.Status.Routed, err = d.engine.Routed()
		}
	case admin.Protocol:
		err = d.loop.Call(func() { a.Protocol = d.router.Declared() })
	case admin.Notes:
		err = d.loop.Call(func() { a.Notes = d.takeNotes() })
	default:
		err = usage.Errorf("this vrouter cannot show %q", topic)
	}
	return a, err
}

// refusals lists the messages that the router has refused, and those that the kernel dropped because a socket's receive
// buffer was full.
func (d *daemon) refusals() []dataplane.DropCount {
	overflows := d.overflows
	if d.control != nil {
		overflows += sockets.Drops(d.control.fd)
	}
	for _, p := range d.ports {
		overflows += sockets.Drops(p.socket)
	}
	if overflows == 0 {
		return d.router.Refusals()
	}
	return append(d.router.Refusals(), dataplane.DropCount{Reason: router.QueueFull, Packets: overflows})
}

// portStatus tells the upstream ports from the LANs, which the dataplane does not.
func (d *daemon) portStatus() ([]dataplane.PortStatus, error) {
	ports, err := d.engine.Ports()
	return ports, errors.Join(err, d.loop.Call(func() {
		for i, p := range ports {
			if d.router.IsUpstream(p.Name) {
				ports[i].Role = config.Upstream
			}
		}
	}))
}

func (d *daemon) routes() ([]dataplane.RouteStatus, error) {
	routes, err := d.engine.Routes()
	for i := range routes {
		routes[i].Route = admin.WithLists(routes[i].Route)
	}
	return admin.Listed(routes), err
}

// tunnels lists the tunnels of the forwarding table, so it includes those of static and adopted routes.
func (d *daemon) tunnels() ([]admin.Tunnel, error) {
	routes, err := d.engine.Routes()
	list := []admin.Tunnel{}
	for _, r := range routes {
		list = append(list, admin.TunnelsOf(r.Route)...)
	}
	return list, err
}
