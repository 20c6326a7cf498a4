package router

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/router/standby"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/admin"
)

func (r *Router) newElector(settings protocol.Settings) *standby.Elector {
	return standby.New(standby.Config{
		Address: r.Address(), Settings: settings, Seed: r.config.Boot + r.config.Seed,
		Timers: r.config.Timers, Transport: r.Transport, Monitor: r.Monitor,
	})
}

// OnTakeover implements protocol.OnTakeover.
func (r *Router) OnTakeover(key protocol.Setting, changed func(netip.Addr)) {
	r.elector.Follow(key, changed)
}

// checkFollowed refuses standbys that the protocol would never turn to.
func (r *Router) checkFollowed(settings protocol.Settings) error {
	d := r.config.Definition
	for _, key := range []protocol.Setting{protocol.Directory, protocol.Core} {
		if len(settings.Candidates(key)) > 1 && slices.Contains(d.Settings, key) && !r.elector.Followed(key) {
			return fmt.Errorf("protocol %q cannot use a standby %s, since it does not call protocol.OnTakeover; name only one", d.Name, key)
		}
	}
	return nil
}

// Candidates answers admin.Standbys.
func (r *Router) Candidates() []admin.Candidate { return r.elector.Candidates() }

// StandbyTimers counts the timers that poll the candidates, which run even in an idle network.
func (r *Router) StandbyTimers() int { return r.elector.Timers() }
