package router

import (
	"fmt"
	"slices"

	"github.com/roamtree/roamtree/dataplane"
)

const writeFailed dataplane.Drop = "table_write_failed"

// SetRoute implements protocol.Router. A static route for the flow stays as it is.
func (r *Router) SetRoute(route dataplane.Route) {
	old, stands := r.routes[route.Flow]
	if r.static[route.Flow] || stands && sameRoute(old, route) {
		return
	}
	if r.wrote(route.Flow, r.config.Table.SetRoute(route)) {
		r.routes[route.Flow] = route
		r.countBranches(old.To, route.To)
		r.config.World.Note("route", "%s", describeRoute(route))
	}
}

// DeleteRoute implements protocol.Router.
func (r *Router) DeleteRoute(flow dataplane.Flow) {
	if old, stands := r.routes[flow]; stands && r.wrote(flow, r.config.Table.DeleteRoute(flow)) {
		delete(r.routes, flow)
		r.countBranches(old.To, nil)
		r.config.World.Note("route", "%s removed", flow)
	}
}

// wrote leaves a failed write to be tried again when the protocol next refreshes the route.
func (r *Router) wrote(flow dataplane.Flow, err error) bool {
	if err != nil {
		r.Refuse(writeFailed)
		r.config.World.Warn(fmt.Errorf("route %s: %w", flow, err))
	}
	return err == nil
}

func sameRoute(a, b dataplane.Route) bool {
	return slices.Equal(a.From, b.From) && a.FromTunnels == b.FromTunnels && slices.Equal(a.To, b.To) &&
		slices.Equal(a.Tunnels, b.Tunnels) && a.Number == b.Number && a.Watch == b.Watch
}

// countBranches counts the links that a route gained or lost as outputs.
func (r *Router) countBranches(before, after []dataplane.Port) {
	for _, port := range slices.Concat(before, after) {
		if r.roles[port] == dataplane.Link && slices.Contains(before, port) != slices.Contains(after, port) {
			r.treeChanges++
		}
	}
}

type describeRoute dataplane.Route

func (d describeRoute) String() string {
	text := fmt.Sprintf("%s from %v", d.Flow, d.From)
	if d.FromTunnels {
		text += " and tunnels"
	}
	text += fmt.Sprintf(" to %v", d.To)
	if len(d.Tunnels) > 0 {
		text += fmt.Sprintf(" and tunnels %v", d.Tunnels)
	}
	return text
}
