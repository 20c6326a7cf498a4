package rig

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/tunnels"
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
	// DMSP has the root take numbered packets from its designated router's downlink, through a duplicate window.
	DMSP Mode = "dmsp"
	// Refused is DMSP with another router designated. The root's drops are counted in place of copies.
	Refused Mode = "dmsp-refused"
)

// Modes are all of them.
var Modes = []Mode{Plain, Header, Encap, Decap, Cell, DMSP, Refused}

func (m Mode) byDownlink() bool { return m == DMSP || m == Refused }

// tunnelPort is 0 unless the sender tunnels its packets to the root.
func (m Mode) tunnelPort() int {
	switch {
	case m == Decap:
		return tunnels.Port
	case m.byDownlink():
		return tunnels.DownlinkPort
	}
	return 0
}

// Group numbers a mode's groups from 0. Each mode has its own, so that one rig serves all.
func (m Mode) Group(i int) netip.Addr {
	return netip.AddrFrom4([4]byte{239, byte(1 + slices.Index(Modes, m)), byte(i >> 8), byte(i)})
}

func (m Mode) flow(group int, root bool) dataplane.Flow {
	if root && m.byDownlink() { // as a foreign agent's: for any source
		return dataplane.Flow{Group: m.Group(group), Leg: dataplane.Downlink}
	}
	return dataplane.Flow{Source: sourceAddress, Group: m.Group(group)}
}

// Route makes the rig forward the first groups of a mode, and returns the path that the root's packets take.
func (r *Rig) Route(mode Mode, groups int) (dataplane.Path, error) {
	if !r.Contender.HasRoutes() {
		return r.Contender.Hook(), nil
	}
	routers := r.Routers
	if r.Contender.byCounter() {
		routers = routers[:1]
	}
	for i, router := range routers {
		route, err := r.routeOf(router, mode, i == 0)
		for group := 0; group < groups && err == nil; group++ {
			route.Flow = mode.flow(group, i == 0)
			err = router.engine.SetRoute(route)
		}
		if err != nil {
			return "", err
		}
	}
	status, err := r.Routers[0].engine.Route(mode.flow(0, true))
	if err == nil && (r.Contender == Roamtree || r.Contender.IsVariant()) && mode != Encap && mode != Cell && status.Path != dataplane.XDP {
		err = fmt.Errorf("XDP cannot serve the rig: %s", status.Why)
	}
	return status.Path, err
}

func (r *Rig) routeOf(router *Router, mode Mode, root bool) (route dataplane.Route, err error) {
	if r.Contender.byCounter() {
		return r.rootRoute(), nil
	}
	route.Number, route.Keep = root && mode == Header, r.Contender.keeps()
	if route.FromTunnels = root && mode.tunnelPort() != 0; !route.FromTunnels {
		route.From = []dataplane.Port{dataplane.Port(router.In.Name)}
	} else if mode == DMSP {
		route.FromRouters = []netip.Addr{sourceAddress}
	} else if mode == Refused {
		route.FromRouters = []netip.Addr{sourceAddress.Next()}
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

// refusals counts the root's drops of packets from a router that it has not designated.
func (r *Rig) refusals() (uint64, error) {
	drops, err := r.Routers[0].engine.Drops()
	for _, drop := range drops {
		if drop.Reason == dataplane.DropNotDesignated {
			return drop.Packets, err
		}
	}
	return 0, err
}

// Routes counts the root's.
func (r *Rig) Routes() (int, error) {
	routes, err := r.Routers[0].engine.Routes()
	return len(routes), err
}
