package pim

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/membership"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// A listener is a filter on an interface, which is either a port or an anchor's tunnel to an access gateway.
type listener struct {
	port    dataplane.Port
	gateway netip.Addr
	filter  protocol.Filter
}

func listenerOf(m protocol.Member) listener { return listener{port: m.Port, filter: m.Filter} }

// listeners is a multiset, so the work for a group does not grow with the number of members that want the same.
type listeners []countedListener

type countedListener struct {
	listener
	count int
}

func (all listeners) index(l listener) int {
	return slices.IndexFunc(all, func(c countedListener) bool {
		return c.port == l.port && c.gateway == l.gateway && c.filter.Equal(l.filter)
	})
}

// add reports whether the listener is the first of its kind.
func (all *listeners) add(l listener) bool {
	if i := all.index(l); i >= 0 {
		(*all)[i].count++
		return false
	}
	*all = append(*all, countedListener{l, 1})
	return true
}

// remove takes a listener that has been added, and reports whether it was the last of its kind.
func (all *listeners) remove(l listener) bool {
	i := all.index(l)
	(*all)[i].count--
	if (*all)[i].count > 0 {
		return false
	}
	*all = slices.Delete(*all, i, i+1)
	return true
}

// merged returns the filter that admits what any listener wants (RFC 4605, section 4.1).
func (all listeners) merged() protocol.Filter {
	var filters []protocol.Filter
	for _, l := range all {
		filters = append(filters, l.filter)
	}
	return membership.Merge(filters...)
}

// The two modes of a filter. A listener in EXCLUDE mode uses the RP tree, and one in INCLUDE mode does not.
const (
	excludeMode = true
	includeMode = false
)

// wanting returns the interfaces of the listeners in one mode that want a source. The zero address stands for a source
// that no filter names.
func (all listeners) wanting(mode bool, source netip.Addr) (o olist) {
	for _, l := range all {
		switch {
		case l.filter.Exclude != mode || !l.filter.Admits(source):
		case l.gateway.IsValid():
			o.gateways = append(o.gateways, l.gateway)
		default:
			o.ports = append(o.ports, l.port)
		}
	}
	return o
}

// excluded lists the sources that a listener in EXCLUDE mode does not want.
func (all listeners) excluded() (sources []netip.Addr) {
	for _, l := range all {
		if l.filter.Exclude {
			sources = append(sources, l.filter.Sources...)
		}
	}
	return sources
}

// An olist is an outgoing interface list. It may name an interface more than once.
type olist struct {
	ports    []dataplane.Port
	gateways []netip.Addr
}

func (o olist) empty() bool { return len(o.ports)+len(o.gateways) == 0 }

func (o olist) plus(other olist) olist {
	return olist{slices.Concat(o.ports, other.ports), slices.Concat(o.gateways, other.gateways)}
}

// route returns a route to each interface once. The caller adds the incoming interfaces.
func (o olist) route(flow dataplane.Flow) dataplane.Route {
	return dataplane.Route{Flow: flow, To: tree.PortSet(o.ports), Downlinks: addressSet(o.gateways)}
}

// addressSet sorts addresses in place, and removes duplicates.
func addressSet(addresses []netip.Addr) []netip.Addr {
	slices.SortFunc(addresses, netip.Addr.Compare)
	return slices.Compact(addresses)
}
