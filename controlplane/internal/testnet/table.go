package testnet

import (
	"fmt"
	"slices"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/datagram"
	"github.com/roamtree/roamtree/tunnels"
)

// A table implements router.Table, and forwards as package dataplane describes.
type table struct {
	router      *Router
	routes      map[dataplane.Flow]*route
	windows     map[origin]*tunnels.Window
	incarnation uint32
	numbered    map[dataplane.Flow]uint32
}

type route struct {
	dataplane.RouteStatus
	overlapped bool
}

type origin struct {
	dataplane.Flow
	incarnation uint32
}

// A packet has its mobility header, if any, beside the application's datagram.
type packet struct {
	datagram []byte
	header   *tunnels.Header
}

func newTable(r *Router) *table {
	return &table{
		router: r, routes: map[dataplane.Flow]*route{}, windows: map[origin]*tunnels.Window{},
		incarnation: uint32(r.net.boot()), numbered: map[dataplane.Flow]uint32{},
	}
}

func (t *table) SetRoute(want dataplane.Route) error {
	if t.router.WriteError != nil {
		return t.router.WriteError
	}
	if slices.Contains(want.Tunnels, t.router.address) {
		return fmt.Errorf("a tunnel to %s, which is this router", t.router.address)
	}
	r := t.routes[want.Flow]
	if r == nil {
		r = &route{}
		t.routes[want.Flow] = r
	}
	if text := t.router.net.describe(want); text != t.router.net.describe(r.Route) {
		t.router.net.record(t.router.name, "route", text)
	}
	r.Route, r.overlapped = want, r.overlapped && want.Watch == r.Watch
	return nil
}

func (t *table) DeleteRoute(flow dataplane.Flow) error {
	if t.router.WriteError == nil {
		delete(t.routes, flow)
		t.router.net.record(t.router.name, "route", "removed")
	}
	return t.router.WriteError
}

func (t *table) Route(flow dataplane.Flow) (dataplane.RouteStatus, error) {
	if r := t.routes[flow]; r != nil {
		return r.RouteStatus, nil
	}
	return dataplane.RouteStatus{}, dataplane.ErrNoRoute
}

// forward takes a packet that came in on a port, by tunnel or not.
func (t *table) forward(port dataplane.Port, tunnelled bool, p packet) {
	source, group := datagram.Addresses(p.datagram)
	flow := dataplane.Flow{Source: source, Group: group}
	r := t.routes[flow]
	if r == nil {
		t.router.Notify(dataplane.Event{Kind: dataplane.Miss, Port: port, Flow: flow})
		return
	}
	if tunnelled && !r.FromTunnels || !tunnelled && !slices.Contains(r.From, port) || len(r.To)+len(r.Tunnels) == 0 {
		return
	}
	if p.header == nil && r.Number {
		t.numbered[flow]++
		p.header = &tunnels.Header{Incarnation: t.incarnation, Sequence: t.numbered[flow]}
	}
	if p.header != nil && !t.window(origin{flow, p.header.Incarnation}).Admit(p.header.Sequence) {
		t.duplicate(r, port)
		return
	}
	r.Packets++
	if tunnelled || port == Cell || port == OtherCell {
		port = ""
	}
	t.replicate(r.Route, port, p)
}

func (t *table) window(o origin) *tunnels.Window {
	if t.windows[o] == nil {
		t.windows[o] = &tunnels.Window{}
	}
	return t.windows[o]
}

func (t *table) duplicate(r *route, port dataplane.Port) {
	t.router.Duplicates++
	if r.Watch != 0 && !r.overlapped {
		r.overlapped = true
		t.router.net.record(t.router.name, "overlap", "")
		t.router.Notify(dataplane.Event{Kind: dataplane.Overlap, Port: port, Flow: r.Flow, Watch: r.Watch})
	}
}

func (t *table) replicate(r dataplane.Route, except dataplane.Port, p packet) {
	from, n := t.router, t.router.net
	for _, port := range r.To {
		switch port {
		case except:
		case Cell, OtherCell, LAN:
			for _, h := range from.hostsOn(port) {
				h.hearData(p)
			}
		default:
			to := n.Router(string(port))
			if way, up := from.across(to); up {
				n.after(way.delay, func() { to.table.forward(from.port(), false, p) })
			}
		}
	}
	for _, address := range r.Tunnels {
		if to, way, found := from.pathTo(address); found {
			n.after(way.delay, func() { to.table.forward(way.last.port(), true, p) })
		}
	}
}
