// Package debruijn implements exactly-once multicast among mobile support stations that form a de Bruijn graph (Wei and
// Naik, "An Efficient Multicast Protocol Using de Bruijn Structure for Mobile Computing"). Section numbers in this
// package refer to that paper, and docs/design/protocols/debruijn.md lists the departures from it.
//
// A source's station is the root of a tree whose leaves are the stations that have members. No router stores that tree,
// and none has an RPF neighbour: each hop is computed from the labels of the leaves (section 4.2.2).
//
// The sender's agent records which member has received which packet, so the stations hold only soft state. They carry
// acknowledgements to the sender, and its deletes down the tree.
package debruijn

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/overlay"
)

// Definition is the protocol "debruijn".
var Definition = protocol.Definition{
	Name:     "debruijn",
	Settings: []protocol.Setting{protocol.Labels},
	Options:  options,
	Messages: []protocol.Message{
		deletion{}, stationAck{}, wire.Admit{}, deregister{}, register{}, passed{}, notify{}, probe{}, alive{},
		bundle{}, receipt{}, solicit{},
	},
	HoldsSources:    true,
	HoldsNewSources: true,
	Anticipates:     true,
	Lossless:        true,
	New:             newMSS,
}

// An mss is a mobile support station: one router's instance of the protocol.
type mss struct {
	protocol.Idle
	router  extension.StationRouter
	network *network

	window      int
	ackInterval time.Duration

	sessions map[netip.Addr][]*session // by group, and sorted by source
	streams  int                       // the number of sessions in all groups
	roots    map[dataplane.Flow]*root
	arrivals map[hostGroup]*arrival
	pointers map[hostGroup]*pointer

	startedAt, streamsSince time.Duration
	missedStreams           bool // there were streams before this station started
	nextSweep, nextSolicit  time.Duration

	solicitors  overlay.Set // the stations that have lately asked for announcements
	solicitedAt time.Duration
}

func newMSS(router protocol.Router, s protocol.Settings) protocol.Protocol {
	m := &mss{
		router: router.(extension.StationRouter), sessions: map[netip.Addr][]*session{},
		roots: map[dataplane.Flow]*root{}, arrivals: map[hostGroup]*arrival{}, pointers: map[hostGroup]*pointer{},
		window: s.Window, ackInterval: wire.AckInterval(s.Evict), startedAt: router.Timers().Now(),
	}
	m.network = newNetwork(m, s)
	m.network.update()
	m.router.ServeAsStation(m)
	return m
}

func (m *mss) Receive(d protocol.Delivery) {
	switch message := d.Message.(type) {
	case deletion:
		m.forwardDelete(message)
	case stationAck:
		m.forwardAck(message)
	case bundle:
		m.network.noteRunning(d.From)
		m.receiveBundle(message)
	case receipt:
		m.receiveReceipt(message)
	case solicit:
		m.receiveSolicit(d.From)
	case wire.Admit:
		m.router.SendToHost(message.Host, message.Group, message)
	case deregister:
		m.receiveDeregister(message, d.From)
	case register:
		m.receiveRegister(message)
	case passed:
		m.recordDeparture(message.Greeting, message.At)
	case notify:
		m.receiveNotify(message)
	case probe:
		m.network.receiveProbe(d.From, message)
	case alive:
		m.network.receiveAlive(d.From, message)
	}
}

func (m *mss) Reroute() {
	m.network.update()
	for _, r := range m.sortedRoots() {
		if r.starting() { // The stations that it is waiting for may have become unreachable.
			m.checkStart(r)
		}
	}
}

// Refresh only probes the neighbours that have not answered. One that has lost its state solicits announcements.
func (m *mss) Refresh() { m.network.probeUnresponsive() }

func (m *mss) now() time.Duration { return m.router.Timers().Now() }

func sortedKeys[V any](byAddress map[netip.Addr]V) []netip.Addr {
	return slices.SortedFunc(maps.Keys(byAddress), netip.Addr.Compare)
}
