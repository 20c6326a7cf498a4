package debruijn

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/internal/packet/overlay"
)

const (
	// activeTime is how long a station goes on probing after a status has passed through it.
	activeTime = 2 * softstate.RefreshInterval
	// assumedRoundTrip applies to a neighbour that has never answered.
	assumedRoundTrip = 500 * time.Millisecond
)

type (
	// probe tests whether a neighbour in the overlay is running. A station of the first release sets no field.
	probe struct {
		Bundles   bool          `cbor:",omitzero"` // the sender takes bundles
		StreamAge time.Duration `cbor:",omitzero"` // for how long it has known of streams
		Hears     bool          `cbor:",omitzero"` // its previous probe was answered, so the receiver need not probe it in return
		// Silent tells a new neighbour which stations the sender bypasses, because they have stopped answering.
		Silent overlay.Set `cbor:",omitzero" text:",omitzero"`
	}
	// alive answers a probe.
	alive probe
)

func (probe) Kind() string { return "probe" }
func (alive) Kind() string { return "alive" }

// A neighbour is an adjacent router in the overlay. It is probed until it first answers, and while a stream needs that.
type neighbour struct {
	address    netip.Addr
	probe      *softstate.Request
	firstProbe time.Duration // when the current series of probes began
	roundTrip  time.Duration // how long the last series took
	nextProbe  time.Duration // no series begins before this

	answered, unresponsive, takesBundles bool
	outbox                               outbox
}

func (n *network) active() bool { return n.router.Timers().Now() < n.activeUntil }

// silent returns the unresponsive neighbours. They stay bypassed only for as long as they are probed.
func (n *network) silent() (stations overlay.Set) {
	for router, s := range n.neighbours {
		if s.unresponsive {
			stations.Add(n.labels[router])
		}
	}
	return stations
}

// suspect bypasses the neighbours that another station has found silent, until they answer. No status gets past a dead
// relay, so the stations behind it would otherwise begin to probe it only now.
func (n *network) suspect(stations overlay.Set) {
	for station := range stations.All() {
		if s := n.neighbours[n.routerOf(station)]; s != nil && !s.unresponsive {
			n.noteActivity()
			n.hearsay.Add(station)
			n.setUnresponsive(s, true)
			s.probe.StartSoon()
		}
	}
}

// noteActivity starts the probes, unless they are running.
func (n *network) noteActivity() {
	wasActive := n.active()
	n.activeUntil = n.router.Timers().Now() + activeTime
	if !wasActive {
		for _, router := range sortedKeys(n.neighbours) {
			if s := n.neighbours[router]; !s.answered || n.router.Timers().Now() >= s.firstProbe+softstate.RefreshInterval {
				s.probe.StartSoon()
			}
		}
	}
}

// probeNow probes the neighbours without waiting for their turn, but at most once in a probeTimeout.
func (n *network) probeNow() {
	n.noteActivity()
	for _, router := range sortedKeys(n.neighbours) {
		if s := n.neighbours[router]; !s.probe.Waiting() && n.router.Timers().Now() >= s.firstProbe+n.probeTimeout {
			s.nextProbe = 0
			s.probe.StartSoon()
		}
	}
}

// findNeighbours makes the neighbours the successors and predecessors of every label that this station routes for. One
// that is bypassed because it does not answer remains a neighbour, since it may be back.
func (n *network) findNeighbours() {
	var seen overlay.Set
	adjacent := map[netip.Addr]bool{}
	var visit func(overlay.Label)
	visit = func(label overlay.Label) {
		if seen.Has(label) {
			return
		}
		seen.Add(label)
		if node := n.nodes[label]; !n.routesFor(label) {
			adjacent[node.Router] = true
			n.addNeighbour(node.Router)
			return
		}
		for digit := range n.Degree() {
			visit(n.Successor(label, digit))
			visit(n.Back(label, overlay.Label(digit), 0))
		}
	}
	for label := range n.nodes {
		if n.owns(overlay.Label(label)) {
			visit(overlay.Label(label))
		}
	}
	for _, router := range sortedKeys(n.neighbours) {
		if !adjacent[router] && !n.neighbours[router].unresponsive {
			n.removeNeighbour(router)
		}
	}
}

func (n *network) addNeighbour(router netip.Addr) {
	if n.neighbours[router] == nil {
		s := &neighbour{address: router, roundTrip: assumedRoundTrip}
		s.probe = softstate.NewRequest(n.router.Timers(), func(retry int) { n.sendProbe(s, retry) }).To(router)
		n.neighbours[router] = s
		s.probe.StartSoon()
	}
}

func (n *network) sendProbe(s *neighbour, retry int) {
	now := n.router.Timers().Now()
	if !n.active() && (s.answered || s.probe.Expired()) {
		s.probe.Stop()
		n.setUnresponsive(s, false)
		return
	}
	if wait := s.nextProbe - now; wait > 0 && retry == 0 && s.answered && !s.unresponsive {
		s.probe.StartAfter(wait)
		return
	}
	p := probe{Bundles: true, StreamAge: n.station.streamAge(), Hears: s.answered && !s.unresponsive && retry == 0}
	if !s.answered {
		p.Silent = n.silent().Without(n.hearsay)
	}
	n.router.Send(s.address, p)
	if retry == 0 {
		s.firstProbe = now
	} else if n.active() && now-s.firstProbe >= max(n.probeTimeout, 2*s.roundTrip) {
		n.setUnresponsive(s, true)
	}
}

func (n *network) setUnresponsive(s *neighbour, unresponsive bool) {
	if s.unresponsive != unresponsive {
		s.unresponsive = unresponsive
		n.hearsay = intersection(n.hearsay, n.silent())
		n.update()
	}
}

func (n *network) probeUnresponsive() {
	for _, router := range sortedKeys(n.neighbours) {
		if s := n.neighbours[router]; s.unresponsive || !s.answered && !s.probe.Waiting() {
			s.probe.StartSoon()
		}
	}
}

func (n *network) receiveProbe(router netip.Addr, p probe) {
	n.router.Send(router, alive{Bundles: true, StreamAge: n.station.streamAge()})
	if s := n.neighbours[router]; s != nil && s.unresponsive {
		s.probe.Start()
	}
	if p.Hears {
		n.noteRunning(router)
	}
	n.heardFrom(router, p)
	n.suspect(p.Silent)
}

// noteRunning postpones the next probe of a neighbour that has been heard. The extra round trips let that neighbour's
// next probe arrive first, so that only one of the two keeps probing.
func (n *network) noteRunning(router netip.Addr) {
	if s := n.neighbours[router]; s != nil {
		s.nextProbe = n.router.Timers().Now() + softstate.RefreshInterval + 2*s.roundTrip
	}
}

func (n *network) receiveAlive(router netip.Addr, a alive) {
	if s := n.neighbours[router]; s != nil {
		if s.probe.Waiting() {
			s.roundTrip = min(n.router.Timers().Now()-s.firstProbe, softstate.RefreshInterval)
		}
		s.answered = true
		s.probe.Confirm()
		n.setUnresponsive(s, false)
	}
	n.heardFrom(router, probe(a))
}

func (n *network) heardFrom(router netip.Addr, p probe) {
	if s := n.neighbours[router]; s != nil {
		s.takesBundles = p.Bundles
	}
	n.station.noteStreamAge(p.StreamAge)
}

func (n *network) removeNeighbour(router netip.Addr) {
	if s := n.neighbours[router]; s != nil {
		s.probe.Stop()
		n.flush(router, &s.outbox)
		delete(n.neighbours, router)
	}
}
