package protocol

import "net/netip"

// Candidates lists the routers that may serve as the Directory or the Core, in order of preference.
func (s Settings) Candidates(key Setting) []netip.Addr {
	switch {
	case key == Directory && s.Directory.IsValid():
		return append([]netip.Addr{s.Directory}, s.StandbyDirectories...)
	case key == Core && s.Core.IsValid():
		return append([]netip.Addr{s.Core}, s.StandbyCores...)
	}
	return nil
}

// OnTakeover has a router call changed whenever another candidate begins to serve as its Directory or its Core. Until
// then, the one in that field of Settings serves. Routers hear of a takeover at different times, and those in different
// partitions may disagree for good.
//
// Call it from Definition.New, with the router that was passed there. A router refuses to start if the operator has
// listed standbys for a setting of its protocol, and the protocol has not asked to hear of them.
func OnTakeover(router Router, key Setting, changed func(serving netip.Addr)) {
	type elector interface {
		OnTakeover(Setting, func(netip.Addr))
	}
	if e, ok := router.(elector); ok {
		e.OnTakeover(key, changed)
	}
}
