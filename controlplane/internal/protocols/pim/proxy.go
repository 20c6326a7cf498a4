package pim

// This file has the IGMP and MLD proxies (RFC 4605) of a MAG, and the LMA's end of their tunnels.

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

type (
	// A proxyReport gives an LMA the merged filter of its hosts at a MAG, for one lease. An empty filter is a leave, which
	// gets no reportAck.
	proxyReport struct {
		Group  netip.Addr
		Filter protocol.Filter
	}
	// A reportAck answers a proxyReport.
	reportAck struct {
		Group netip.Addr
		Stamp uint64 // the sequence number of the report
	}
)

func (proxyReport) Kind() string { return "proxy-report" }
func (reportAck) Kind() string   { return "report-ack" }

func (m proxyReport) Claim() protocol.Claim { return protocol.Claim{Group: m.Group} }

// A proxy is one group's state in the proxy instance whose upstream is the tunnel to one LMA.
type proxy struct {
	report        proxyReport
	anchor        netip.Addr
	listeners     listeners
	request       *softstate.Request
	firstSequence uint64 // an answer with a lower sequence number is for an earlier filter
}

func (p *proxy) compare(anchor netip.Addr) int { return p.anchor.Compare(anchor) }

func (r *mobilityRouter) findProxy(group, anchor netip.Addr) *proxy {
	if i, found := slices.BinarySearchFunc(r.proxies[group], anchor, (*proxy).compare); found {
		return r.proxies[group][i]
	}
	return nil
}

func (r *mobilityRouter) allProxies() (all []*proxy) {
	for _, group := range slices.SortedFunc(maps.Keys(r.proxies), netip.Addr.Compare) {
		all = append(all, r.proxies[group]...)
	}
	return all
}

func (r *mobilityRouter) memberReported(m protocol.Member) {
	if !r.isVisitor(m.Host) {
		r.addMember(m)
		return
	}
	p := r.findProxy(m.Group, m.Host.Home)
	if p == nil {
		p = &proxy{report: proxyReport{Group: m.Group}, anchor: m.Host.Home}
		p.request = softstate.NewRequest(r.router.Timers(), func(int) { r.router.Send(p.anchor, p.report) }).To(p.anchor)
		i, _ := slices.BinarySearchFunc(r.proxies[m.Group], p.anchor, (*proxy).compare)
		r.proxies[m.Group] = slices.Insert(r.proxies[m.Group], i, p)
	}
	p.listeners.add(listenerOf(m))
	r.updateProxy(p)
}

func (r *mobilityRouter) memberGone(m protocol.Member) {
	if !r.isVisitor(m.Host) {
		r.removeMember(m)
		return
	}
	p := r.findProxy(m.Group, m.Host.Home)
	p.listeners.remove(listenerOf(m))
	r.updateProxy(p)
}

// updateProxy reports a change of the merged filter. One with more sources than a host may name admits them all instead.
func (r *mobilityRouter) updateProxy(p *proxy) {
	group, filter := p.report.Group, p.listeners.merged()
	if len(filter.Sources) > wire.MaxSources {
		filter = protocol.Filter{Exclude: true}
	}
	r.writeDownlinkRoute(group)
	if filter.Equal(p.report.Filter) {
		return
	}
	p.report.Filter = filter
	if !filter.Empty() {
		p.firstSequence = r.router.Stamp()
		p.request.Start()
		return
	}
	p.request.Stop()
	r.router.Insist(p.anchor, p.report)
	r.proxies[group] = slices.DeleteFunc(r.proxies[group], func(other *proxy) bool { return other == p })
	if len(r.proxies[group]) == 0 {
		delete(r.proxies, group)
	}
}

// writeDownlinkRoute installs the route for what the LMAs tunnel. It filters no duplicates, because one proxy instance
// knows nothing of the others.
func (r *mobilityRouter) writeDownlinkRoute(group netip.Addr) {
	var cells []dataplane.Port
	for _, p := range r.proxies[group] {
		for _, l := range p.listeners {
			cells = append(cells, l.port)
		}
	}
	r.install(dataplane.Route{
		Flow: dataplane.Flow{Group: group, Leg: dataplane.Downlink}, FromTunnels: len(cells) > 0, To: tree.PortSet(cells), Unfiltered: true,
	})
}

func (r *mobilityRouter) receiveReportAck(m reportAck, anchor netip.Addr) {
	if p := r.findProxy(m.Group, anchor); p != nil && m.Stamp >= p.firstSequence {
		p.request.Confirm()
	}
}

// receiveReport makes the tunnel to a MAG a listener. A tunnel has only one, so a leave takes effect at once.
func (r *mobilityRouter) receiveReport(m proxyReport, d protocol.Delivery) {
	subscriber := tree.Subscriber{Flow: dataplane.Flow{Group: m.Group}, Router: d.From}
	switch {
	case len(m.Filter.Sources) > wire.MaxSources:
		r.router.Refuse(dataplane.Drop(wire.ErrMalformed))
	case m.Filter.Empty():
		r.unsubscribed.Add(r.router.Timers(), subscriber, d.Stamp)
		if s := r.subscriptions[m.Group]; s != nil {
			if old, _ := s.Get(d.From); s.End(d.From, d.Stamp) {
				r.endSubscription(m.Group, listener{gateway: d.From, filter: old})
			}
		}
	case !r.unsubscribed.Supersedes(subscriber, d.Stamp):
		r.subscribe(m, d)
	}
}

func (r *mobilityRouter) subscribe(m proxyReport, d protocol.Delivery) {
	if r.subscriptions[m.Group] == nil {
		r.subscriptions[m.Group] = &softstate.Table[protocol.Filter]{}
	}
	s, l := r.subscriptions[m.Group], listener{gateway: d.From, filter: m.Filter}
	old, known := s.Get(d.From)
	if !s.Renew(r.router.Timers(), d.From, d.Stamp, m.Filter, func() { r.endSubscription(m.Group, l) }) {
		return
	}
	r.addListener(m.Group, l, nil)
	if known {
		r.removeListener(m.Group, listener{gateway: d.From, filter: old})
	}
	r.router.Send(d.From, reportAck{m.Group, d.Stamp})
}

func (r *mobilityRouter) endSubscription(group netip.Addr, l listener) {
	if r.subscriptions[group].Len() == 0 {
		delete(r.subscriptions, group)
	}
	r.removeListener(group, l)
}
