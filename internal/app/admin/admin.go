// Package admin is the management interface of a running vrouter: the requests and answers on its admin socket, the
// client that sends them, and their text form.
package admin

import (
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/config"
)

// Socket is the address of the admin socket. It is an abstract Unix socket, so each network namespace has its own, and
// a crash leaves no file behind.
const Socket = "@roamtree/vrouter"

// A Topic is the kind of a request.
type Topic string

// These topics read the router's state. Each is answered in the field of Answer that has its name.
const (
	Routes     Topic = "routes"
	Groups     Topic = "groups"
	Ports      Topic = "ports"
	Tunnels    Topic = "tunnels"
	Hosts      Topic = "hosts"
	Bindings   Topic = "bindings"
	Caches     Topic = "caches"
	Labels     Topic = "labels"
	Spine      Topic = "spine"
	Drops      Topic = "drops"
	Writes     Topic = "writes"
	Status     Topic = "status"
	Protocol   Topic = "protocol"
	Upstream   Topic = "upstream"
	Forwarders Topic = "forwarders"
	Standbys   Topic = "standbys"
	Handoffs   Topic = "handoffs"
	OwnTable   Topic = "table"  // a table that the protocol declares, which Request.Table names
	Notes      Topic = "notes"  // the events since the last such request; the first one turns storing on
	Events     Topic = "events" // answered with a stream of events, until the client hangs up
)

// These topics are commands. Their Answer is empty.
const (
	AddRoute    Topic = "add"
	DeleteRoute Topic = "del"
	Reload      Topic = "reload"
	Replace     Topic = "replace" // asks the daemon to exit; every version must understand it, for upgrades

	// AddTunnelRoute is AddRoute for a route with tunnels. A daemon that predates static tunnels refuses this topic,
	// whereas under AddRoute it would silently ignore the fields that it does not know.
	AddTunnelRoute Topic = "add-tunnels"
	// AddPolicyRoute is the same for a route with a prefix or a TTL, and DeletePrefixRoute for removing one with a
	// prefix.
	AddPolicyRoute    Topic = "add-policy"
	DeletePrefixRoute Topic = "del-prefix"
)

// A Request is a Topic with its arguments.
type Request struct {
	Topic Topic        `json:"topic"`
	Route config.Route `json:"route,omitzero"`
	Pins  string       `json:"pins,omitzero"`  // for Replace: where the new daemon pins
	Table string       `json:"table,omitzero"` // for OwnTable
}

// An Answer has at most one field set.
type Answer struct {
	Routes     []dataplane.RouteStatus `json:"routes,omitzero"`
	Groups     []Group                 `json:"groups,omitzero"`
	Ports      []dataplane.PortStatus  `json:"ports,omitzero"`
	Tunnels    []Tunnel                `json:"tunnels,omitzero"`
	Hosts      []Host                  `json:"hosts,omitzero"`
	Bindings   []Binding               `json:"bindings,omitzero"`
	Caches     []dataplane.CacheStatus `json:"caches,omitzero"`
	Labels     []Label                 `json:"labels,omitzero"`
	Spine      *Node                   `json:"spine,omitzero"`
	Drops      []dataplane.DropCount   `json:"drops,omitzero"`
	Writes     []Write                 `json:"writes,omitzero"`
	Status     *Summary                `json:"status,omitzero"`
	Protocol   *Declared               `json:"protocol,omitzero"`
	Upstream   []Join                  `json:"upstream,omitzero"`
	Forwarders []Forwarder             `json:"forwarders,omitzero"`
	Standbys   []Candidate             `json:"standbys,omitzero"`
	Handoffs   []Handoff               `json:"handoffs,omitzero"`
	OwnTable   *Table                  `json:"table,omitzero"`
	Notes      []Note                  `json:"notes,omitzero"`
	Event      *Event                  `json:"event,omitzero"`
}
