package router

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/router/proxy"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/config"
)

func (r *Router) newProxy() *proxy.Proxy {
	c := r.config
	return proxy.New(proxy.Config{
		Address: c.Address, Networked: c.Protocol != nil, Lossless: r.lossless(), Rendezvous: r.rendezvous(),
		RouterInterests: c.Limits.RouterClaims, Interests: c.Limits.Claims, Seed: c.Boot,
		Timers: c.Timers, Transport: r.Transport, Registry: r.Registry, Monitor: r.Monitor,
	})
}

// rendezvous lists the other routers that the protocol's settings name.
func (r *Router) rendezvous() []netip.Addr {
	p := r.config.Protocol
	if p == nil {
		return nil
	}
	named := slices.Concat(p.Candidates(protocol.Directory), p.Candidates(protocol.Core), p.Labels)
	slices.SortFunc(named, netip.Addr.Compare)
	return slices.DeleteFunc(slices.Compact(named), func(a netip.Addr) bool { return a == r.Address() })
}

func (r *Router) isUpstream(port dataplane.Port) bool {
	return slices.ContainsFunc(r.config.Ports, func(p config.Port) bool { return p.Upstream && p.Name == port })
}

// staticRoutesChanged waits for the rest of a reload, which may change thousands of routes.
func (r *Router) staticRoutesChanged() {
	if !r.staticJoins.Running() {
		r.staticJoins = r.config.Timers.After(0, func() { r.proxy.SetStatic(r.Static()) })
	}
}

// awaitBorder delays the start of a new source whose packets are held, so that the first of them go upstream too. It
// reports whether it has.
func (r *Router) awaitBorder(s protocol.Source, start func(protocol.Source)) bool {
	r.stopAwaitingBorder(s.Flow) // The source may have changed cells.
	isHeld := s.New && (r.config.Definition.HoldsNewSources || !s.Host.IPv4.IsValid())
	waits := isHeld && r.proxy.AwaitBorder(func() {
		if waiting, ok := r.awaitingBorder[s.Flow]; ok && waiting == s.Epoch {
			delete(r.awaitingBorder, s.Flow)
			start(s)
		}
	})
	if waits {
		r.awaitingBorder[s.Flow] = s.Epoch
	}
	return waits
}

// stopAwaitingBorder reports whether the source was waiting, and so is unknown to the protocol.
func (r *Router) stopAwaitingBorder(flow dataplane.Flow) bool {
	_, waiting := r.awaitingBorder[flow]
	delete(r.awaitingBorder, flow)
	return waiting
}

// Joins answers admin.Upstream.
func (r *Router) Joins() []admin.Join { return r.proxy.Joins() }

// Stop tells the neighbouring equipment that the router will forward no more.
func (r *Router) Stop() {
	r.proxy.Stop()
	r.election.Stop()
}
