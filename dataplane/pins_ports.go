package dataplane

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// claim gives a port the predecessor's hook on its interface, if that will do. It runs the predecessor's program until TakeOver.
func (s *pinSet) claim(p *port) bool {
	if s == nil {
		return false
	}
	for _, ingress := range []Path{XDP, TC} {
		site := hookSite{p.device.Index, ingress}
		if hook := s.unclaimed[site]; hook != nil && !isOrphan(hook) && (ingress == TC || p.whyNoXDPIngress() == "") {
			delete(s.unclaimed, site)
			p.hook, p.ingress, p.inherited = hook, ingress, true
			return true
		}
	}
	return false
}

// unclaim gives it back untouched.
func (s *pinSet) unclaim(p *port) {
	s.unclaimed[hookSite{p.device.Index, p.ingress}], p.inherited = p.hook, false
}

// dropUnclaimed lets go of the predecessor's interfaces that are no ports now.
func (s *pinSet) dropUnclaimed(portAt map[int]*port) (err error) {
	for site, hook := range s.unclaimed {
		if err = errors.Join(err, unhook(hook)); portAt[site.index] == nil {
			err = errors.Join(err, s.closeFilter(site.index))
		}
	}
	clear(s.unclaimed)
	return err
}

// keep makes a port outlast the process. A NIC's multicast filter would close with the engine's socket, so it gets the flag.
func (s *pinSet) keep(p *port) error {
	if s == nil || !s.committed || p.hook == nil {
		return nil
	}
	if err := p.hook.Pin(s.path(hookPin, p.device.Index, p.ingress)); err != nil {
		return fmt.Errorf("pin the program on %s: %w", p.name, err)
	}
	if !p.device.FiltersMulticast() || p.device.AllMulticast {
		return nil
	}
	if err := os.MkdirAll(s.path(allMultiPin, p.device.Index), 0o700); err != nil {
		return err
	}
	return s.devices.SetAllMulticast(p.device.Index, true)
}

// closeFilter takes the flag off an interface, if an engine put it there.
func (s *pinSet) closeFilter(index int) error {
	if s == nil || !s.committed {
		return nil
	}
	if err := os.Remove(s.path(allMultiPin, index)); errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	return s.devices.SetAllMulticast(index, false)
}
