package dataplane

import "net/netip"

func (e *userspaceEngine) SetOverlay(o Overlay) error {
	return e.locked(func() error { return e.forwarder.SetOverlay(o) })
}

func (e *userspaceEngine) Steer(payload []byte) (next netip.Addr, onward bool) {
	e.unlessClosed(func() { next, onward = e.forwarder.Steer(payload) })
	return next, onward
}

func (e *userspaceEngine) Routed() (Routed, error) { return whileLocked(e.chassis, e.forwarder.Routed) }
