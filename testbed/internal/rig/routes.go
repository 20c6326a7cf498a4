package rig

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/dataplane"
)

// A Mode is the work that routes do.
type Mode string

// The modes.
const (
	Plain  Mode = "plain"
	Header Mode = "header" // the root numbers packets, and every router keeps a duplicate window
	Encap  Mode = "encap"  // the leaves send each copy into a tunnel
	Decap  Mode = "decap"  // the root takes packets out of a tunnel
	Cell   Mode = "cell"   // the leaves deliver into TUN interfaces, which a thread reads
)

// Modes are all of them.
var Modes = []Mode{Plain, Header, Encap, Decap, Cell}

// Group numbers a mode's groups from 0. Each mode has its own, so that one rig serves all.
func (m Mode) Group(i int) netip.Addr {
	return netip.AddrFrom4([4]byte{239, byte(1 + slices.Index(Modes, m)), byte(i >> 8), byte(i)})
}

// Route makes the rig forward the first groups of a mode, and returns the path that the root's packets take.
func (r *Rig) Route(mode Mode, groups int) (dataplane.Path, error) {
	if !r.Contender.HasRoutes() {
		return r.Contender.Hook(), nil
	}
	for i, router := range r.Routers {
		route, err := r.routeOf(router, mode, i == 0)
		for group := 0; group < groups && err == nil; group++ {
			route.Flow = dataplane.Flow{Source: sourceAddress, Group: mode.Group(group)}
			err = router.engine.SetRoute(route)
		}
		if err != nil {
			return "", err
		}
	}
	status, err := r.Routers[0].engine.Route(dataplane.Flow{Source: sourceAddress, Group: mode.Group(0)})
	if err == nil && r.Contender == Roamtree && mode != Encap && mode != Cell && status.Path != dataplane.XDP {
		err = fmt.Errorf("XDP cannot serve the rig: %s", status.Why)
	}
	return status.Path, err
}

func (r *Rig) routeOf(router *Router, mode Mode, root bool) (route dataplane.Route, err error) {
	route.Number = root && mode == Header
	if route.FromTunnels = root && mode == Decap; !route.FromTunnels {
		route.From = []dataplane.Port{dataplane.Port(router.In.Name)}
	}
	switch leaf := router.sinks != nil; {
	case leaf && mode == Encap:
		route.Tunnels, err = router.tunnels()
	case leaf && mode == Cell:
		route.To, err = r.cellsOf(router)
	default:
		for _, out := range router.Outputs {
			route.To = append(route.To, dataplane.Port(out.Name))
		}
	}
	return route, err
}

// tunnels puts a router's address behind each sink.
func (r *Router) tunnels() (remotes []netip.Addr, err error) {
	for i, out := range r.Outputs {
		remote := netip.AddrFrom4([4]byte{10, 1, byte(i), 1})
		err = errors.Join(err, out.AddNeighbour(remote, r.sinks[i]), out.Route(remote, remote, 0))
		remotes = append(remotes, remote)
	}
	return remotes, err
}

// Routes counts the root's.
func (r *Rig) Routes() (int, error) {
	routes, err := r.Routers[0].engine.Routes()
	return len(routes), err
}
