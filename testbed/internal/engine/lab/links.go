package lab

import (
	"errors"
	"fmt"
	"slices"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

type link struct {
	index   int
	routers [2]*router
	ports   [2]dataplane.Port
	ends    [2]node.Interface
	pcap    *pcapFile

	middles  [2]node.Interface  // the peers of the ends in the relay; zero if the ends are each other's peers
	diverted [2]atomic.Bool     // a command has since made that end send through the relay
	channels [2]*medium.Channel // from each side that sends through the relay; only the event loop uses them

	carrier    atomic.Bool // the lab has set both ends up
	downByHand atomic.Bool // the user has since set one down
	lowered    bool        // the lab has set both ends down at some time, so not every flap is the user's
	flapped    bool        // the kernel may have forgotten the routes through it
}

func (k *link) isUp() bool { return k.carrier.Load() && !k.downByHand.Load() }

func (k *link) isRelayed() bool { return k.middles[0].Node != nil }

func (k *link) String() string { return k.routers[0].name + " – " + k.routers[1].name }

func (l *Lab) makeLinks() error {
	// No packet socket sees what XDP sends, so a captured link passes through the relay too.
	relayed := map[int]bool{}
	for _, c := range l.Captures {
		relayed[c.link] = true
	}
	for _, e := range l.Events {
		relayed[e.Link] = relayed[e.Link] || needsMedium(e)
	}
	for index, declared := range l.Graph.Links {
		k := &link{index: index, routers: [2]*router{l.routers[declared.Ends[0]], l.routers[declared.Ends[1]]}, ports: l.LinkPorts[index]}
		l.links = append(l.links, k)
		var err error
		if declared != (topology.Link{Ends: declared.Ends}) || relayed[index] {
			err = l.relayLink(k)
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

// needsMedium reports whether an event can be applied only to a link that passes through the relay.
func needsMedium(e scenario.Event) bool { return e.Action == scenario.ChangeLink || e.Silent }

func (k *link) portName(side int) string { return string(k.ports[side]) }

// updateTopology sets the state of the links, and the unicast routes, to match the events and the flaps so far.
func (l *Lab) updateTopology() error {
	for _, k := range l.links {
		if carrier := l.state.HasCarrier(k.index); k.carrier.Swap(carrier) != carrier {
			if err := k.setUp(carrier); err != nil {
				return fmt.Errorf("link %s: %w", k, err)
			}
		}
	}
	paths := l.state.PathsOver(func(index int) bool { return l.state.IsRouted(index) && l.links[index].isUp() })
	l.paths.Store(&paths)
	err := l.eachRouter(func(r *router) error { return l.updateRoutes(r, paths[r.id]) })
	for _, k := range l.links {
		k.flapped = false
	}
	return err
}

// setUp brings both ends up or down, whatever the user has done to them. Only a link that was deleted stays down.
func (k *link) setUp(up bool) (err error) {
	k.lowered = k.lowered || !up
	for side, end := range k.ends {
		err = errors.Join(err, k.setMiddleUp(side, true), end.SetUp(up))
	}
	k.downByHand.Store(errors.Is(err, unix.ENODEV))
	if err == nil && up {
		return k.addNeighbours()
	}
	return node.UnlessDown(err)
}

// setMiddleUp gives one end of a relayed link a carrier, or takes it away, as the far end of a plain link would.
func (k *link) setMiddleUp(side int, up bool) error {
	if !k.isRelayed() {
		return nil
	}
	return node.UnlessDown(k.middles[side].SetUp(up))
}

// addNeighbours is needed each time that an end comes up, because the kernel forgets them when it goes down.
func (k *link) addNeighbours() (err error) {
	for side, end := range k.ends {
		err = errors.Join(err, node.UnlessDown(end.AddNeighbour(k.routers[1-side].address, k.ends[1-side])))
	}
	return err
}

// updateRoutes writes those of a router's unicast routes that have changed. A route's metric is its hop count.
// If the user has just set a link down, its routes cannot be written, and mendFlaps is about to choose others.
func (l *Lab) updateRoutes(r *router, paths []topology.Path) (err error) {
	if r.routes == nil {
		r.routes = slices.Repeat([]topology.Path{{Link: -1}}, len(paths))
	}
	for to, path := range paths {
		old, address := r.routes[to], l.RouterAddress[to]
		if path.Link >= 0 && (path.Link != old.Link || path.Hops != old.Hops || l.links[path.Link].flapped) {
			k := l.links[path.Link]
			err = node.UnlessDown(k.ends[slices.Index(k.routers[:], r)].AddRoute(address, l.RouterAddress[path.Next], path.Hops))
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
