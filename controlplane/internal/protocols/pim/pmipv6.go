package pim

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/reversetunnel"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// ProxyMobileIP is the protocol "pmipv6". A mobile host's local mobility anchor (LMA) is its home router, and its mobile
// access gateway (MAG) is its access router. The MAG binds the host at the LMA (binding.go), queries it, and reports
// its groups to the LMA as a proxy (proxy.go). The LMA is the DR of the host, as a member and as a source (RFC 7287).
var ProxyMobileIP = protocol.Definition{
	Name:     "pmipv6",
	Settings: []protocol.Setting{protocol.Core},
	Options:  []protocol.AnyOption{switchoverOption, queryResponseOption},
	Counters: slices.Concat(counters, []protocol.Counter{
		{Tally: bindingUpdated, Name: "proxy_bindings", Help: "Times that an access gateway bound a host that had arrived."},
	}),
	Tables: []protocol.Table{
		protocol.NewTable(treesTable, treesHelp, (*mobilityRouter).trees),
		protocol.NewTable("proxies", "This access gateway's proxy instances, for each group and anchor.", (*mobilityRouter).proxyRows),
		protocol.NewTable("binding_cache", "The access gateways of this anchor's hosts that are away.", (*mobilityRouter).bindingRows),
	},
	Messages: slices.Concat(messages, reversetunnel.Messages,
		[]protocol.Message{bindingUpdate{}, bindingAck{}, proxyReport{}, reportAck{}}),
	HoldsNewSources: true,
	Anticipates:     true,
	New:             newMobilityRouter,
}

// A mobilityRouter is a MAG, an LMA, and a PIM-SM router between the LMAs.
type mobilityRouter struct {
	*sparseMode
	querier *querier
	tunnels *reversetunnel.Sources

	// This is its state as a MAG.
	attachments map[netip.Addr]*attachment // by host
	proxies     map[netip.Addr][]*proxy    // by group, in order of anchor

	// This is its state as an LMA.
	bindingCache  softstate.Table[netip.Addr]                      // the MAG of each host
	subscriptions map[netip.Addr]*softstate.Table[protocol.Filter] // by group and MAG
	unsubscribed  softstate.Tombstones[tree.Subscriber]
}

func newMobilityRouter(router protocol.Router, settings protocol.Settings) protocol.Protocol {
	r := &mobilityRouter{
		sparseMode: newSparseMode(router, settings), attachments: map[netip.Addr]*attachment{},
		proxies: map[netip.Addr][]*proxy{}, subscriptions: map[netip.Addr]*softstate.Table[protocol.Filter]{},
	}
	r.querier = newQuerier(router, settings, r.memberReported, r.memberGone)
	r.tunnels = reversetunnel.New(router, dataplane.Reverse, r.startSource, r.stopSource)
	r.complete = r.tunnels.Complete
	r.anchors = true
	return r
}

// isVisitor reports whether a host has another router as its LMA. Any other host is served as under PIM-SM.
func (r *mobilityRouter) isVisitor(h protocol.Host) bool {
	return h.Home.IsValid() && h.Home != r.router.Address()
}

// Join queries a host once its link is up, which is when the LMA has acknowledged its binding (RFC 6224, section 3).
func (r *mobilityRouter) Join(m protocol.Member) {
	r.querier.join(m)
	if m.Absent { // Its binding belongs to another MAG.
		r.detach(m.Host, role{m.Group, false})
	} else {
		r.attach(m.Host, m.Epoch, role{m.Group, false}, func() { r.querier.query(m) })
	}
}

func (r *mobilityRouter) Leave(m protocol.Member) {
	r.querier.leave(m)
	r.detach(m.Host, role{m.Group, false})
}

func (*mobilityRouter) Ticket(m protocol.Member) protocol.Message { return nextContext(m, nil) }

// SourceStarted tunnels a source's packets to its LMA, once that has acknowledged its binding. One that has
// announced its handoff does not wait for that.
func (r *mobilityRouter) SourceStarted(s protocol.Source) {
	r.querier.sourceStarted(s)
	start := func() { r.tunnels.SourceStarted(s) }
	if s.Announced {
		start()
		start = func() {}
	}
	r.attach(s.Host, s.Epoch, role{s.Group, true}, start)
}

func (r *mobilityRouter) SourceStopped(s protocol.Source) {
	r.querier.sourceStopped(s)
	r.tunnels.SourceStopped(s)
	r.detach(s.Host, role{s.Group, true})
}

func (r *mobilityRouter) Receive(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case bindingUpdate:
		r.receiveBindingUpdate(m, d.From)
	case bindingAck:
		r.receiveBindingAck(m)
	case proxyReport:
		r.receiveReport(m, d)
	case reportAck:
		r.receiveReportAck(m, d.From)
	default:
		r.sparseMode.Receive(d)
		r.tunnels.Receive(d)
	}
}

// Refresh sends all joins and reports again.
func (r *mobilityRouter) Refresh() {
	r.sparseMode.Refresh()
	for _, p := range r.allProxies() {
		p.request.Start()
	}
}
