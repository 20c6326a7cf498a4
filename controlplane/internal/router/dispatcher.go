package router

import (
	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/router/registry"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// A dispatcher passes what the transport and the registry report to the protocol and the replay service.
// It implements transport.Receiver and registry.Listener.
type dispatcher struct{ router *Router }

func (d dispatcher) Receive(delivery protocol.Delivery) {
	r := d.router
	if r.proxy.Receive(delivery) || r.elector.Receive(delivery) {
		return
	}
	switch m := delivery.Message.(type) {
	case registry.Moved:
		r.HostMoved(m)
		return
	case registry.HandoffInitiate:
		r.Expect(delivery.From, m)
		return
	case registry.HandoffAck:
		r.HandoffAcknowledged(delivery.From, m)
		return
	}
	if r.adHoc != nil && r.adHoc.Receive(delivery) {
		return
	}
	if r.replay != nil && r.replay.Receive(delivery) {
		return
	}
	if r.locator != nil && r.locator.Receive(delivery) {
		return
	}
	r.protocol.Receive(delivery)
}

func (d dispatcher) Refresh() {
	d.router.protocol.Refresh()
	d.router.proxy.Refresh()
}

func (d dispatcher) Reroute() { d.router.protocol.Reroute() }

func (d dispatcher) Join(m protocol.Member) {
	d.router.protocol.Join(m)
	d.router.proxy.MemberChanged(m)
}

func (d dispatcher) Leave(m protocol.Member) {
	d.router.protocol.Leave(m)
	d.router.proxy.MemberChanged(m)
}

func (d dispatcher) Ticket(m protocol.Member) protocol.Message { return d.router.protocol.Ticket(m) }

func (d dispatcher) Arrived(m protocol.Member) (tellsPrevious bool) {
	if d.router.station == nil || !m.Group.IsValid() {
		return false
	}
	d.router.station.Greet(extension.Greeting{Host: m.Host.IPv4, Group: m.Group, Epoch: m.Epoch}, m.Previous)
	return true
}

func (d dispatcher) SourceStarted(s protocol.Source) {
	d.router.proxy.SourceStarted(s) // first, so that the source's first route has the upstream port
	if !d.router.awaitBorder(s, d.startSource) {
		d.startSource(s)
	}
}

func (d dispatcher) startSource(s protocol.Source) {
	d.router.protocol.SourceStarted(s)
	if d.router.locator != nil {
		d.router.locator.SourceStarted(s)
	}
	if d.router.adHoc != nil {
		d.router.adHoc.SourceStarted(s)
	}
}

func (d dispatcher) SourceStopped(s protocol.Source) {
	defer d.router.proxy.SourceStopped(s)
	if d.router.stopAwaitingBorder(s.Flow) {
		return
	}
	d.router.protocol.SourceStopped(s)
	if d.router.locator != nil {
		d.router.locator.SourceStopped(s)
	}
	if d.router.adHoc != nil {
		d.router.adHoc.SourceStopped(s)
	}
}
