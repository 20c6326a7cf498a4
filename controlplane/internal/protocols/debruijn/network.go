package debruijn

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/overlay"
)

// A network is the overlay as one station sees it. There is only one path between two labels, so a station bypasses a
// relay that is unreachable or has stopped answering, by computing that relay's hops itself.
type network struct {
	overlay.Graph
	router       extension.StationRouter
	nodes        []dataplane.Node
	labels       map[netip.Addr]overlay.Label // the first of each router
	self         overlay.Label                // the first of this station's labels
	probeTimeout time.Duration                // how long a neighbour may leave probes unanswered

	stations    overlay.Set // the first label of each router
	unreachable overlay.Set // the stations to which the unicast table has no route
	mute        overlay.Set // the stations from which no receipt is expected
	hearsay     overlay.Set // the neighbours that are bypassed on another station's word, which is not passed on

	station        *mss
	neighbours     map[netip.Addr]*neighbour
	activeUntil    time.Duration
	routineSpacing time.Duration // the least time between two bundles of routine messages
	scratch        []byte
}

// newNetwork assigns the labels, repeating the list of routers until every label has one. The settings have already
// been validated.
func newNetwork(m *mss, s protocol.Settings) *network {
	n := &network{
		station: m, router: m.router, probeTimeout: s.Evict / 10, routineSpacing: m.ackInterval / 10,
		labels: map[netip.Addr]overlay.Label{}, neighbours: map[netip.Addr]*neighbour{},
	}
	n.Graph, _ = overlay.Covering(s.Degree, len(s.Labels))
	for label := range n.Labels() {
		router := s.Labels[label%len(s.Labels)]
		n.nodes = append(n.nodes, dataplane.Node{Router: router})
		if _, repeated := n.labels[router]; !repeated {
			n.labels[router] = overlay.Label(label)
			n.stations.Add(overlay.Label(label))
		}
	}
	n.self = n.labels[m.router.Address()]
	return n
}

func (n *network) labelOf(router netip.Addr) (overlay.Label, bool) {
	label, known := n.labels[router]
	return label, known
}

// routerOf returns the router that holds a label. It returns the zero address for a label beyond this overlay, which a
// router with different settings may send.
func (n *network) routerOf(label overlay.Label) netip.Addr {
	if int(label) >= len(n.nodes) {
		return netip.Addr{}
	}
	return n.nodes[label].Router
}

func (n *network) owns(label overlay.Label) bool { return n.routerOf(label) == n.router.Address() }

// routesFor reports whether this station computes a label's hops, because it holds the label or bypasses it.
func (n *network) routesFor(label overlay.Label) bool {
	return n.owns(label) || n.nodes[label].Bypassed
}

// isReachable reports whether a router is in the overlay and is not bypassed, so that an answer can be expected.
func (n *network) isReachable(router netip.Addr) bool {
	label, known := n.labelOf(router)
	return known && !n.nodes[label].Bypassed
}

// sendType2 sends a message to one station by Type 2 routing (section 4.2.2).
func (n *network) sendType2(router netip.Addr, m protocol.Message) {
	if label, known := n.labelOf(router); known {
		n.sendRouted(overlay.RoutingHeader{Type: overlay.Type2, Target: label}, m)
	}
}

// sendRouted sends a message through the overlay, with a routing header that starts at this station.
func (n *network) sendRouted(c overlay.RoutingHeader, m protocol.Message) {
	c.Label = n.self
	if n.owns(c.Target) {
		n.router.Send(n.router.Address(), m)
	} else {
		n.router.SendAlong(n.Advance(c, n.routesFor), m)
	}
}

// update installs the overlay in the dataplane. For each label, the unicast table and the probes decide whether its
// router is bypassed, is a direct neighbour, or is reached by a tunnel.
func (n *network) update() {
	before := n.unreachable
	n.nodes, n.unreachable = slices.Clone(n.nodes), overlay.Set{}
	for label := range n.nodes {
		node := &n.nodes[label]
		if n.owns(overlay.Label(label)) {
			continue
		}
		hop, reachable := n.router.NextHop(node.Router)
		if !reachable {
			n.removeNeighbour(node.Router)
			n.unreachable.Add(n.labels[node.Router])
		}
		s := n.neighbours[node.Router]
		node.Bypassed = !reachable || s != nil && s.unresponsive
		node.Port = ""
		if reachable && hop.Neighbour == node.Router {
			node.Port = hop.Port
		}
	}
	n.router.SetOverlay(dataplane.Overlay{Degree: n.Degree(), Nodes: n.nodes})
	n.findNeighbours()
	n.station.announceAll(before.Without(n.unreachable)) // They may have restarted, or given up on a stream.
}
