// Package flood is the baseline with no tree: every router sends every packet on
// all its other links, once. No move has to wait for another router.
package flood

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// Definition is the protocol "flood".
var Definition = protocol.Definition{
	Name: "flood",
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		f := &flood{router: router, anyGroup: dataplane.Route{Number: true}}
		for _, port := range router.Ports() {
			if port.Role == dataplane.Link && settings.UnicastOnly {
				continue
			}
			if f.anyGroup.From = append(f.anyGroup.From, port.Name); port.Role == dataplane.Link {
				f.anyGroup.To = append(f.anyGroup.To, port.Name)
			}
		}
		router.SetRoute(f.anyGroup)
		return f
	},
}

type flood struct {
	protocol.Idle
	router   protocol.Router
	anyGroup dataplane.Route // the duplicate window ends its loops
}

func (f *flood) Join(m protocol.Member) {
	f.update(m.Group)
	f.router.Release(m)
}

func (f *flood) Leave(m protocol.Member) { f.update(m.Group) }

// update gives a group with members here a route of its own, which feeds them too.
func (f *flood) update(group netip.Addr) {
	route := f.anyGroup
	route.Group, route.To = group, slices.Clone(route.To)
	members := f.router.Members(group)
	for _, m := range members {
		route.To = append(route.To, m.Port)
	}
	if route.To = tree.PortSet(route.To); len(members) > 0 {
		f.router.SetRoute(route)
	} else {
		f.router.DeleteRoute(route.Flow)
	}
}
