package router

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/replay"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/config"
)

const notTheSource dataplane.Drop = "control_not_the_source"

// CacheSize is the size in bytes of the retransmission cache that a router's dataplane needs. It is 0 under best effort.
func CacheSize(c config.Router, d protocol.Definition) int {
	if c.Protocol == nil || !c.Lossless && !d.Lossless {
		return 0
	}
	return c.Protocol.Ring
}

func (r *Router) lossless() bool { return CacheSize(r.config.Router, r.config.Definition) > 0 }

// startReplay sets up repair. It chooses where a NACK goes if this router's cache cannot answer it, and which delivery
// service each Accept announces to hosts.
func (r *Router) startReplay(s protocol.Settings) {
	switch {
	case r.station != nil:
		r.Offer(wire.Service{Queue: s.Queue, Patience: s.Evict, Window: s.Window, RepairTimeout: s.Patience, WiredStarts: true})
		r.replay = replay.New(r, r.station.ForwardNACK)
	case r.lossless() && r.radio != "":
		r.Offer(wire.Service{Queue: s.Queue, Patience: s.Patience, AdHoc: true})
		r.adHoc = replay.NewRadio(r, r.node)
		r.replay = r.adHoc.Service
	case r.lossless():
		r.Offer(wire.Service{Queue: s.Queue, Patience: s.Patience, Starts: true})
		r.locator = replay.NewLocator(r, s.Directory)
		r.OnTakeover(protocol.Directory, r.locator.SetDirectory)
		r.replay = r.locator.NewService()
	}
}

// register takes a host's registration. If the registry accepts it, the host is told of the starts that it asks for.
func (r *Router) register(cell dataplane.Port, e wire.Envelope, m wire.Register) {
	r.Register(cell, e, m)
	switch member, registered := r.Registered(e.Host.IPv4, m.Group); {
	case !registered || member.Stamp != e.Serial:
	case r.locator != nil:
		r.locator.Register(*e.Host, m)
	case r.station != nil && m.StartsWithin > 0:
		for starts := range slices.Chunk(r.station.WiredStarts(m.Group, m.StartsWithin), wire.MaxStreamStarts) {
			r.SendToHost(e.Host.IPv4, m.Group, wire.StreamStarts{Group: m.Group, Starts: starts})
		}
	}
}

// WatchWired implements extension.StationRouter.
func (r *Router) WatchWired(flow dataplane.Flow, publish func(wire.StreamStart)) *replay.WiredWatch {
	return r.replay.WatchWired(flow, publish)
}

// fromAgent takes a host's NACK, ACK or other message about a stream. A host may speak only for itself,
// and for the streams that it sends.
func (r *Router) fromAgent(host protocol.Host, message protocol.Message) {
	if !r.hasServiceFor(message) {
		r.Refuse(dataplane.Drop(wire.ErrUnknown)) // The agent may still expect the service that its previous router offered.
		return
	}
	switch m := message.(type) {
	case wire.NACK:
		r.handleNACK(host.IPv4, m)
	case wire.HostAck:
		m.Requester = wire.Requester{Host: host.IPv4, Router: r.Address()}
		if r.adHoc != nil {
			r.adHoc.HostAck(m)
		} else {
			r.station.HostAck(m)
		}
	case wire.Gone:
		r.ifSource(host, m.Stream, func() { r.replay.ForwardGone(m) })
	case wire.Progress:
		r.ifSource(host, m.Stream, func() { r.station.Progress(m) })
	case wire.Admit:
		r.ifSource(host, m.Stream, func() { r.station.Admit(m) })
	}
}

func (r *Router) hasServiceFor(message protocol.Message) bool {
	switch message.(type) {
	case wire.NACK, wire.Gone:
		return r.replay != nil
	case wire.HostAck:
		return r.station != nil || r.adHoc != nil
	}
	return r.station != nil
}

// ifSource handles a message only if the host is the stream's source, and otherwise counts it.
func (r *Router) ifSource(host protocol.Host, s wire.Stream, handle func()) {
	if s.Source != host.AddressFor(s.Group) {
		r.Refuse(notTheSource)
		return
	}
	handle()
}

// fromSourceRetransmission takes a packet that a mobile source has sent again in answer to a NACK.
// It is refused if the source has left meanwhile.
func (r *Router) fromSourceRetransmission(payload []byte) {
	resent, err := wire.OpenRetransmission(payload, func(source, group netip.Addr) []byte {
		if s, isLocal := r.Source(dataplane.Flow{Source: source, Group: group}); isLocal && s.Host.IPv4.IsValid() {
			return wire.HostKey(r.config.Key, s.Host)
		}
		return nil
	})
	if refusal, ok := errors.AsType[wire.Refusal](err); ok {
		r.Refuse(dataplane.Drop(refusal))
		return
	}
	r.replay.ForwardRetransmission(resent)
}

// Transmit implements replay.Router.
func (r *Router) Transmit(cell dataplane.Port, packet []byte) {
	if !r.TryTransmit(cell, packet) {
		r.Refuse(dataplane.DropTransmitFailed)
	}
}

// TryTransmit implements replay.Router.
func (r *Router) TryTransmit(cell dataplane.Port, packet []byte) bool {
	return r.config.World.SendToHosts(cell, packet) == nil
}

// Repairs answers extension.Repairs.
func (r *Router) Repairs() bool { return r.lossless() }

// Renew implements replay.Router.
func (r *Router) Renew(s dataplane.Stream, sequence uint32) { r.config.Renewer.Renew(s, sequence) }

// Clock implements replay.Router.
func (r *Router) Clock() time.Duration { return r.config.Clock() }
