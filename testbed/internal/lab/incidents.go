package lab

import (
	"log/slog"
	"time"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// logIncidents is for a lab that has no result. As overruns come by the packet, a host has a line a second at most for each kind.
func (l *Lab) logIncidents() func(scenario.HostID, agent.Incident) {
	if l.Duration > 0 {
		return nil
	}
	type subject struct {
		host scenario.HostID
		agent.Incident
	}
	pending := map[subject]int{}
	return func(host scenario.HostID, i agent.Incident) {
		packets := i.Packets
		i.Packets = 0
		s := subject{host, i}
		if _, due := pending[s]; !due {
			l.loop.Timers.After(time.Second, func() {
				about := slog.Int("packets", pending[s])
				if i.Kind == agent.Eviction {
					about = slog.String("member", i.Member.String())
				}
				slog.Warn(string(i.Kind), "host", l.Hosts[host].Name, "flow", i.Flow, about)
				delete(pending, s)
			})
		}
		pending[s] += packets
	}
}

// caching reports whether any router has a packet in its ring.
func (l *Lab) caching() bool {
	for _, r := range l.routers {
		if r.crashed.Load() {
			continue
		}
		if answer, err := l.asking(r)(admin.Caches); err == nil && len(answer.Caches) > 0 { // a failure will show in the result
			return true
		}
	}
	return false
}
