package dataplane

import (
	"errors"
	"net/netip"
)

var errUserspaceOnly = errors.New("only the userspace engine keeps packets and routes by counter")

func (e *ebpfEngine) SetOverlay(o Overlay) error {
	if len(o.Nodes) > 0 {
		return errUserspaceOnly
	}
	return nil
}

func (e *ebpfEngine) Steer([]byte) (next netip.Addr, onward bool) { return next, false }

func (e *ebpfEngine) Routed() (Routed, error) { return Routed{}, nil }
