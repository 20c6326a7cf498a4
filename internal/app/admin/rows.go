package admin

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/config"
)

// A Group is a membership: that of one mobile host, or of a whole LAN.
type Group struct {
	Group   netip.Addr     `json:"group"`
	Port    dataplane.Port `json:"port"`
	Host    string         `json:"host"` // empty for a LAN
	Via     string         `json:"via"`  // "agent", or the version of IGMP or MLD
	Filter  string         `json:"filter"`
	Expires float64        `json:"expires_s"`
}

// A Join is a group that the router has joined on an upstream port.
type Join struct {
	Group  netip.Addr     `json:"group"`
	Port   dataplane.Port `json:"port"`
	Via    string         `json:"via"` // the version of IGMP or MLD
	Filter string         `json:"filter"`
	For    []string       `json:"for"` // "members", "static", and the addresses of other routers
}

// Self stands for the router that is asked, where another would have its address.
const Self = "self"

// A Forwarder says which router serves a LAN, or is the border router towards upstream.
type Forwarder struct {
	Port        dataplane.Port `json:"port"` // empty for a border router, if this one has no upstream port
	Role        dataplane.Role `json:"role"`
	Forwarder   string         `json:"forwarder"`
	Others      []string       `json:"others"` // all other routers that could serve it
	IGMPQuerier string         `json:"igmp_querier,omitzero"`
	MLDQuerier  string         `json:"mld_querier,omitzero"`
}

// Listed turns a nil list into an empty one, so that JSON has [] instead of null or a missing field.
func Listed[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

// WithLists applies Listed to a route's interfaces and tunnels.
func WithLists(r dataplane.Route) dataplane.Route {
	r.From = Listed(r.From)
	r.FromRouters = Listed(r.FromRouters)
	r.To = Listed(r.To)
	r.Tunnels = Listed(r.Tunnels)
	r.Downlinks = Listed(r.Downlinks)
	return r
}

// Seconds rounds the time left on a lease to a tenth of a second.
func Seconds(d time.Duration) float64 { return d.Round(100 * time.Millisecond).Seconds() }

// A Tunnel is a flow that is encapsulated to another router, or decapsulated from one.
type Tunnel struct {
	dataplane.Flow
	Direction string     `json:"direction"`         // "out" or "in"
	Remote    netip.Addr `json:"remote,omitzero"`   // missing if the flow is accepted from any router
	Downlink  bool       `json:"downlink,omitzero"` // it ends on the downlink leg
}

// TunnelsOf lists a route's tunnels, the incoming ones first.
func TunnelsOf(r dataplane.Route) (list []Tunnel) {
	add := func(direction string, downlink bool, remotes ...netip.Addr) {
		for _, remote := range remotes {
			list = append(list, Tunnel{r.Flow, direction, remote, downlink})
		}
	}
	if r.FromTunnels && len(r.FromRouters) == 0 {
		add("in", r.Leg == dataplane.Downlink, netip.Addr{})
	} else if r.FromTunnels {
		add("in", r.Leg == dataplane.Downlink, r.FromRouters...)
	}
	add("out", false, r.Tunnels...)
	add("out", true, r.Downlinks...)
	return list
}

// A Host is a mobile host that is registered here.
type Host struct {
	Name     string         `json:"name"`
	IPv4     netip.Addr     `json:"ipv4"`
	IPv6     netip.Addr     `json:"ipv6"`
	Port     dataplane.Port `json:"port"`
	Previous netip.Addr     `json:"previous,omitzero"` // the router that it came from
	Receives []netip.Addr   `json:"receives"`
	Sends    []netip.Addr   `json:"sends"`
}

// A Binding is a row of a home agent's away table, of a foreign agent's visitor table, or of the list of hosts that a
// multicast home agent (MHA) serves.
type Binding struct {
	Table        string     `json:"table"` // "away", "visitor" or "served"
	Host         string     `json:"host"`
	Group        netip.Addr `json:"group"`
	Home         netip.Addr `json:"home,omitzero"`
	ForeignAgent netip.Addr `json:"foreign_agent"`
	MHA          netip.Addr `json:"mha"`
	DMSP         bool       `json:"dmsp"` // as far as this router knows, the MHA is the foreign agent's DMSP
	Expires      float64    `json:"expires_s"`
}

// A Label is a node of the de Bruijn overlay, as this router sees it.
type Label struct {
	Label  string         `json:"label"` // its digits
	Router netip.Addr     `json:"router"`
	Via    string         `json:"via"`  // "self", "link", "tunnel" or "bypass"
	Port   dataplane.Port `json:"port"` // set if Via is "link"
}

// A Write is an entry of the journal of the forwarding table: a route that was set or deleted.
type Write struct {
	Serial  uint64        `json:"serial"`  // the number of earlier writes
	Time    time.Duration `json:"time_ns"` // when the write had completed, on CLOCK_MONOTONIC
	Deleted bool          `json:"deleted"`
	dataplane.Route
}

// A Summary is the router's identity, and its counters since it started.
type Summary struct {
	Name             string     `json:"name"`
	Address          netip.Addr `json:"address,omitzero"`
	Protocol         string     `json:"protocol"`
	MessagesSent     uint64     `json:"messages_sent"`
	MessagesReceived uint64     `json:"messages_received"`
	TreeChanges      uint64     `json:"tree_changes"`
	FixedCounters
	Adopted int `json:"adopted"` // routes of an earlier daemon that are still in use

	Replayed            uint64 `json:"replayed"`             // packets replayed into its cells
	ReplayTransmissions uint64 `json:"replay_transmissions"` // packets replayed to other routers, counted once for each link crossed
	Cached              uint64 `json:"cached"`               // packets now in its retransmission cache

	Routed     dataplane.Routed         `json:"routed"`
	Held       dataplane.HoldCounts     `json:"held,omitzero"` // packets that waited for their route
	Fragmented dataplane.FragmentCounts `json:"fragmented,omitzero"`

	Anticipation Anticipation `json:"anticipation,omitzero"`

	// Settings and Counters are those that the protocol declares.
	Settings []config.Setting `json:"settings,omitempty"`
	Counters Counters         `json:"counters,omitempty"`
}

// AllCounters returns the protocol's counters, even if the summary is from an older daemon that has only the fixed
// ones.
func (s Summary) AllCounters() Counters { return s.Counters.With(s.FixedCounters) }
