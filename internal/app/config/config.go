// Package config reads, checks and writes the config files of a router and of a mobile host's agent.
package config

import (
	"encoding/json"
	"net/netip"
	"os"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// format is the newest version of the file format that this program reads.
const format = 1

// A Router is a router's config, after it has been checked.
type Router struct {
	Name     string     `json:"name"`
	Address  netip.Addr `json:"address,omitzero"`
	Engine   string     `json:"engine,omitempty"` // empty for the default
	KeyFile  string     `json:"key_file,omitempty"`
	Protocol *Protocol  `json:"protocol,omitempty"` // nil for plain IP multicast
	Lossless bool       `json:"lossless,omitempty"`
	Ports    []Port     `json:"ports"`
	Routes   []Route    `json:"routes,omitempty"`

	// Anticipate prepares for the handoffs that hosts announce.
	Anticipate bool `json:"anticipate,omitempty"`
	// ChallengeArrivals makes an arriving host answer a challenge before it is served.
	ChallengeArrivals bool `json:"challenge_arrivals,omitempty"`

	Pins    string         `json:"pins,omitempty"` // a folder, NoPins, or empty for the default
	Metrics netip.AddrPort `json:"metrics,omitzero"`
}

// Protocol is a mobility protocol and its settings.
type Protocol struct {
	Name string
	protocol.Settings
	Options []protocol.AnyOption // from its Definition; MarshalJSON needs them to write the settings
}

// A Port is an interface and its role.
type Port struct {
	Name dataplane.Port `json:"name"`
	Role dataplane.Role `json:"role"`
	// Upstream is set for `role: upstream`. Its Role is LAN, since only its side of IGMP and MLD differs from a LAN's.
	Upstream bool `json:"-"`
	// PointToPoint says that the port leads to no switch, and shares no LAN with another router.
	PointToPoint bool `json:"point_to_point,omitempty"`
	// Neighbours lists, for a cell, the adjacent cells of the same router.
	Neighbours []dataplane.Port `json:"neighbours,omitempty"`
	// Boundary has the keys `allow` and `deny`.
	dataplane.Boundary
	XDP dataplane.XDPMode `json:"xdp,omitempty"`
}

// A Route is a static route. From lists its incoming interfaces, for the RPF check, and To is its outgoing interface
// list (oifs).
type Route struct {
	Source netip.Addr       `json:"source,omitzero"`
	Group  netip.Addr       `json:"group"`
	From   []dataplane.Port `json:"from"`
	To     []dataplane.Port `json:"to"`

	FromTunnels bool         `json:"from_tunnels,omitempty"` // accepts the flow from any router's tunnel
	Tunnels     []netip.Addr `json:"tunnels,omitempty"`      // the routers that get an encapsulated copy

	// Unless zero, these make Source and Group prefixes of that length.
	SourceLen uint8 `json:"source_len,omitempty"`
	GroupLen  uint8 `json:"group_len,omitempty"`
	TTL       uint8 `json:"ttl,omitempty"` // unless zero, the TTL of the copies
}

// HasTunnels reports whether a tunnel starts or ends at the route.
func (r Route) HasTunnels() bool { return r.FromTunnels || len(r.Tunnels) > 0 }

// Entry converts the route to an entry of the forwarding table.
func (r Route) Entry() dataplane.Route {
	return dataplane.Route{Flow: r.Flow(), From: r.From, FromTunnels: r.FromTunnels, To: r.To, Tunnels: r.Tunnels, TTL: r.TTL}
}

// RouteOf is the inverse of Entry.
func RouteOf(e dataplane.Route) Route {
	return Route{
		Source: e.Source, SourceLen: e.SourceLen, Group: e.Group, GroupLen: e.GroupLen,
		From: e.From, FromTunnels: e.FromTunnels, To: e.To, Tunnels: e.Tunnels, TTL: e.TTL,
	}
}

// Flow is the route's (S,G) or (*,G).
func (r Route) Flow() dataplane.Flow {
	return dataplane.Flow{Source: r.Source, SourceLen: r.SourceLen, Group: r.Group, GroupLen: r.GroupLen}
}

// A writtenRoute is a Route as a file has it. Its own fields hide those of the same names.
type writtenRoute struct {
	Route
	Source string `json:"source,omitempty"`
	Group  string `json:"group"`
}

func (r Route) written() writtenRoute {
	w := writtenRoute{r, PrefixText(r.Source, r.SourceLen), PrefixText(r.Group, r.GroupLen)}
	w.SourceLen, w.GroupLen = 0, 0
	// Load refuses null as a forgotten value, so write [] instead.
	w.From = append([]dataplane.Port{}, r.From...)
	w.To = append([]dataplane.Port{}, r.To...)
	return w
}

// Write stores the config as a file that Load reads.
func (r Router) Write(path string) error {
	var routes []writtenRoute
	for _, route := range r.Routes {
		routes = append(routes, route.written())
	}
	// The file is JSON, which is valid YAML. The YAML encoder would omit every netip.Addr as if it were zero, and would
	// leave some names unquoted that need quotes.
	text, err := json.MarshalIndent(struct {
		Format int `json:"format"`
		Router
		Routes []writtenRoute `json:"routes,omitempty"`
	}{format, r, routes}, "", "  ")
	if err != nil {
		return err
	}
	return os.WriteFile(path, append(text, '\n'), 0o600)
}
