package conformance

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

const (
	// stateLifetime is how long a router may keep state after the last host has gone.
	stateLifetime = time.Minute
	// wiredSourceTimeout is how long a router may take to notice that a wired source has stopped sending.
	wiredSourceTimeout = 7 * time.Minute
)

// checkStateExpires waits for the final leaves to reach the routers, and then switches off every mobile host. It checks
// that the routers return to the state in which they started.
func (t *trial) checkStateExpires(ctx context.Context) error {
	s := t.sim
	gone := s.Duration + t.generated.transitTime()
	limit := stateLifetime
	if slices.ContainsFunc(s.Streams, func(stream scenario.Stream) bool { return s.Hosts[stream.From].Kind == scenario.Wired }) {
		limit += wiredSourceTimeout
	}
	if err := s.RunUntil(ctx, gone); err != nil {
		return err
	}
	s.SwitchOff()
	for s.Now() < gone+limit && t.remainingActivity() != "" {
		if err := s.RunUntil(ctx, s.Now()+time.Second); err != nil {
			return err
		}
	}
	for _, remaining := range []string{t.remainingActivity(), t.remainingHost(), t.remainingRoute()} {
		if remaining != "" {
			return fmt.Errorf("%w %v after the last host has gone: %s", errState, s.Now()-gone, remaining)
		}
	}
	return nil
}

// remainingActivity describes a pending timer or message, or returns "" if there is none.
func (t *trial) remainingActivity() string {
	for r, name := range t.sim.Graph.Routers {
		if router := t.sim.Router(topology.Router(r)); router != nil && router.Timers() > t.permanentTimers(topology.Router(r)) {
			return name + " has " + table.Count(router.Timers(), "timer")
		}
	}
	if n := t.sim.MessagesInFlight(); n > 0 && !t.Standbys { // the candidates are polled for ever
		return table.Count(n, "message") + " in flight"
	}
	return ""
}

// remainingHost names a router that still knows of a host or a group, or returns "" if there is none.
func (t *trial) remainingHost() string {
	for r, name := range t.sim.Graph.Routers {
		if router := t.sim.Router(topology.Router(r)); router != nil && len(router.Ask(admin.Hosts).Hosts)+len(router.Ask(admin.Groups).Groups) > 0 {
			return name + " still has a host or a group"
		}
	}
	return ""
}

// remainingRoute describes a route that its router did not have at boot, or returns "" if there is none.
func (t *trial) remainingRoute() string {
	for r, routes := range t.routes() {
		for _, route := range routes {
			if !slices.ContainsFunc(t.routesAtBoot[r], func(old dataplane.RouteStatus) bool { return covers(old.Route, route.Route) }) {
				return t.describeRoute(r, route.Route)
			}
		}
	}
	return ""
}

// covers reports whether a route is the same as an old one, except that it may have lost outgoing interfaces or
// tunnels. That happens when links stay down.
func covers(old, route dataplane.Route) bool {
	gained := func(port dataplane.Port) bool { return !slices.Contains(old.To, port) }
	return old.Flow == route.Flow && !slices.ContainsFunc(route.To, gained) && len(route.Tunnels) <= len(old.Tunnels) && len(route.Downlinks) <= len(old.Downlinks)
}

// routes returns the routes of each router. A router that has crashed has none.
func (t *trial) routes() [][]dataplane.RouteStatus {
	routes := make([][]dataplane.RouteStatus, len(t.sim.Graph.Routers))
	for r := range routes {
		if router := t.sim.Router(topology.Router(r)); router != nil {
			routes[r] = router.Ask(admin.Routes).Routes
		}
	}
	return routes
}
