package lab

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

type link struct {
	routers [2]*router
	ports   [2]dataplane.Port
	ends    [2]node.Interface
	cut     bool // the scenario has cut it
	up      atomic.Bool
	pcap    *pcapFile
}

func (k *link) String() string { return k.routers[0].name + " – " + k.routers[1].name }

func (l *Lab) makeLinks() error {
	for index, declared := range l.Graph.Links {
		k := &link{routers: [2]*router{l.routers[declared.Ends[0]], l.routers[declared.Ends[1]]}, ports: l.LinkPorts[index]}
		l.links = append(l.links, k)
		var err error
		// No packet socket sees what XDP sends, so a captured link passes through the relay too.
		if declared != (topology.Link{Ends: declared.Ends}) || slices.ContainsFunc(l.Captures, func(c Capture) bool { return c.link == index }) {
			err = l.relayLink(k, declared)
		} else {
			k.ends[0], k.ends[1], err = k.routers[0].node.Veth(k.portName(0), k.routers[1].node, k.portName(1), linkVeth)
		}
		if err != nil {
			return fmt.Errorf("link %s: %w", k, err)
		}
		for side, r := range k.routers {
			r.addPort(k.ends[side], dataplane.Link)
			r.linkEnds = append(r.linkEnds, k.ends[side])
		}
	}
	return nil
}

func (k *link) portName(side int) string { return string(k.ports[side]) }

// updateTopology sets the state of the links, and the unicast routes, to match the cuts and crashes so far.
func (l *Lab) updateTopology() error {
	for _, k := range l.links {
		usable := !k.cut && !k.routers[0].crashed.Load() && !k.routers[1].crashed.Load()
		if k.up.Swap(usable) != usable {
			if err := k.setUp(usable); err != nil {
				return fmt.Errorf("link %s: %w", k, err)
			}
		}
	}
	paths := l.Graph.Paths(func(index int) bool { return l.links[index].up.Load() })
	return l.eachRouter(func(r *router) error { return l.updateRoutes(r, paths[r.id]) })
}

// setUp brings both ends up or down. The kernel forgets neighbours when a link goes down, so they are added again.
func (k *link) setUp(up bool) (err error) {
	for side, end := range k.ends {
		err = errors.Join(err, end.SetUp(up))
		if up {
			err = errors.Join(err, end.AddNeighbour(k.routers[1-side].address, k.ends[1-side]))
		}
	}
	return err
}

// updateRoutes writes those of a router's unicast routes that have changed. A route's metric is its hop count.
func (l *Lab) updateRoutes(r *router, paths []topology.Path) (err error) {
	if r.routes == nil {
		r.routes = slices.Repeat([]topology.Path{{Link: -1}}, len(paths))
	}
	for to, path := range paths {
		old, address := r.routes[to], l.RouterAddress[to]
		if path.Link >= 0 && (path.Link != old.Link || path.Hops != old.Hops) {
			k := l.links[path.Link]
			err = k.ends[slices.Index(k.routers[:], r)].AddRoute(address, l.RouterAddress[path.Next], path.Hops)
		}
		if err == nil && old.Link >= 0 && path.Hops != old.Hops {
			err = r.node.DeleteRoute(address, old.Hops)
		}
		if err != nil {
			return err
		}
	}
	r.routes = paths
	return nil
}
