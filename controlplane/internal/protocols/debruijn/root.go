package debruijn

import (
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/replay"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/overlay"
)

// A root is a station's state for a source in one of its cells or on one of its LANs.
type root struct {
	protocol.Source
	tree
	lastAck map[overlay.Label]uint64 // the sequence number of each station's latest stationAck
	moved   bool                     // the source has gone to another station
	strayed bool                     // relays that are no longer on the tree may have packets in their caches

	progress wire.Progress // the sender's latest report; zero until there is one
	changed  overlay.Set   // the stations that wait for a status which shows their place in Dest
	acks     wire.AckQueue // what the next root ack will carry

	watch *replay.WiredWatch // nil for a mobile source

	announcer
	ackTimer, changeTimer, wiredTimer *protocol.Timer
}

// A tree is what one root of a stream hands on to the next.
type tree struct {
	Dest    overlay.Set `cbor:",omitzero"` // the paper's Dest: the stations that have members
	Unheard overlay.Set `cbor:",omitzero"` // the stations that owe a receipt for the stream's announcement
}

func (r *root) isWired() bool { return !r.Host.IPv4.IsValid() }

func (m *mss) SourceStarted(source protocol.Source) {
	r, stayed := m.roots[source.Flow]
	if !stayed {
		r = &root{lastAck: map[overlay.Label]uint64{}}
		m.roots[source.Flow] = r
	}
	r.Source, r.strayed = source, r.strayed || !source.New
	ticket, hasTicket := source.Ticket.(register)
	if source.New && !ticket.Starting { // It is from an earlier stream.
		ticket, hasTicket = register{}, false
	}
	for _, s := range ticket.Statuses {
		r.progress = wire.Progress{Stream: s.Stream, Delete: s.Delete, Stable: s.Stable, Next: s.Next, Cohorts: s.is(takesCohorts)}
		r.roundTrip = s.RoundTrip
	}
	// If this station has no session, neither have the others: the stream is new, or they have been told that it ended.
	resumes := hasTicket && m.session(source.Flow) != nil
	awaitsRegister := m.arrivals[hostGroup{source.Host.IPv4, source.Group}] != nil
	switch {
	case resumes:
		m.resume(r, ticket)
		if !stayed && !awaitsRegister { // The previous root cannot be asked for the destinations that it added last.
			m.announce(r, m.network.stations)
		}
	case stayed && !source.New:
	case hasTicket || source.New:
		r.Dest = union(r.Dest, ticket.Dest)
		m.start(r)
	default: // The previous station is of the first release, so the tree comes in its register.
		m.announce(r, m.network.stations)
	}
	m.setRootRoute(r)
	if r.isWired() {
		m.startWired(r)
	}
	if resumes && r.progress.Group.IsValid() { // The leaves should learn of the move no later than its packets arrive.
		m.sendDown(deletion{Status: m.statusOf(r)}, r.Dest)
	}
	for _, kept := range m.usefulAcks(r) {
		m.receiveStationAck(kept.stationAck)
	}
	if !r.starting() && (resumes || !awaitsRegister) {
		m.router.Complete(source)
	}
}

// Ticket gives a source its tree to carry to the next station, where it can then send without waiting for this one.
func (m *mss) Ticket(member protocol.Member) protocol.Message {
	r := m.rootOf(hostGroup{member.Host.IPv4, member.Group})
	if r == nil {
		return nil
	}
	ticket := register{tree: r.tree, Starting: r.starting()}
	if r.progress.Group.IsValid() {
		ticket.Statuses = []status{m.statusOf(r)}
	}
	return ticket
}

// resume takes over the tree that a source has carried here.
func (m *mss) resume(r *root, ticket register) {
	r.startTimer.Stop()
	if ticket.Starting { // Any of those stations may have members. The others will ask to be removed.
		ticket.Dest = union(ticket.Dest, ticket.Unheard)
	}
	ticket.Unheard = union(ticket.Unheard, m.recentSolicitors())
	m.merge(r, ticket.tree)
	m.scheduleRefresh(r, m.session(r.Flow).announcedAt)
}

// merge adds to a root what an earlier one knew. It does not add a destination that has already sent this root a
// stationAck, because that is more recent.
func (m *mss) merge(r *root, earlier tree) {
	for label := range earlier.Dest.All() {
		if m.network.stations.Has(label) && r.lastAck[label] == 0 {
			m.setDestination(r, label, true)
		}
	}
	m.announce(r, intersection(earlier.Unheard, m.network.stations).Without(r.heard))
}

func (m *mss) SourceStopped(source protocol.Source) {
	r := m.roots[source.Flow]
	if r == nil {
		return
	}
	for _, timer := range []*protocol.Timer{r.ackTimer, r.changeTimer, r.wiredTimer, r.retryTimer, r.refreshTimer, r.startTimer} {
		timer.Stop()
	}
	r.watch.Stop()
	delete(m.roots, source.Flow)
	m.router.DeleteRoute(source.Flow)
	if !r.moved && r.progress.Group.IsValid() {
		last := m.statusOf(r)
		last.Flags |= ended
		m.sendDown(deletion{Status: last, Routine: true}, m.network.stations)
	}
}

// setRootRoute installs the route that starts a source's packets down the tree by Type 1 routing. The source's port is
// its iif.
func (m *mss) setRootRoute(r *root) {
	m.router.SetRoute(dataplane.Route{
		Flow: r.Flow, From: []dataplane.Port{r.Port}, Number: true, Root: m.network.self, Destinations: slices.Collect(r.Dest.All()),
	})
}

// Progress answers a sender's report with a root ack, and passes the report down the tree.
func (m *mss) Progress(p wire.Progress) {
	r := m.roots[p.Flow()]
	if r == nil {
		return
	}
	before, s := r.progress, m.session(p.Flow())
	r.progress = p
	if s != nil {
		s.keptAcks = nil
	}
	m.sendRootAck(r)
	to, status := r.Dest, m.statusOf(r)
	switch allDeleted := p.Delete == p.Next && before.Delete != p.Next; {
	case before.Stream != p.Stream:
		m.announce(r, m.network.stations)
		return
	case allDeleted && r.strayed:
		r.strayed = false
		m.announce(r, m.network.stations)
		return
	case allDeleted: // No later status would make up for the loss of this one.
		m.announce(r, r.Dest)
		return
	case p.Announce:
		to = m.network.stations
	}
	if p.Announce || p.Steady && before.Steady && p.Stable == before.Stable && p.Stable != p.Next {
		status.Flags |= stuck
	}
	m.sendDown(deletion{Status: status, Routine: s != nil && s.Epoch == r.Epoch}, to)
}

func (m *mss) statusOf(r *root) status {
	p := r.progress
	s := status{
		Stream: p.Stream, Sender: r.Host.IPv4, Epoch: r.Epoch, Stamp: m.router.Stamp(), Root: m.network.self, Dest: r.Dest,
		Delete: p.Delete, Stable: p.Stable, Next: p.Next, Flags: lasting, RoundTrip: r.roundTrip,
	}
	if p.Cohorts {
		s.Flags |= takesCohorts
	}
	if p.Steady {
		s.Flags |= steady
	}
	return s
}

// sendDown sends a deletion from this station to some others, by the paths of the data.
func (m *mss) sendDown(d deletion, to overlay.Set) {
	n := m.network
	if to == (overlay.Set{}) {
		m.applyStatus(d.Status)
		return
	}
	if r := m.roots[d.Status.Flow()]; r != nil {
		d.Start = r.watch.Start()
	}
	d.Stage = overlay.Header{Graph: n.Graph, Label: n.self, Root: n.self, Destinations: to}
	m.forwardDelete(d)
}

// receiveStationAck updates the destinations, and queues the members' positions for the sender. If the sender has left,
// the ack follows it.
func (m *mss) receiveStationAck(ack stationAck) {
	if !m.network.stations.Has(ack.Station) {
		m.router.Refuse(otherOverlay)
		return
	}
	if s := m.session(ack.Flow()); s != nil && s.Stream == ack.Stream {
		s.keepAck(ack, m.now())
	}
	r := m.roots[ack.Flow()]
	if r == nil {
		if ack.Misses != maxMisses { // Otherwise every station has it.
			m.followSender(ack)
		}
		return
	}
	hasAcks := len(ack.Positions)+len(ack.Cohorts) > 0
	if ack.Stamp > r.lastAck[ack.Station] {
		r.lastAck[ack.Station] = ack.Stamp
		if m.setDestination(r, ack.Station, ack.Wanted) || ack.Wanted && !hasAcks {
			m.confirm(r, ack.Station)
		}
	}
	if hasAcks && !r.isWired() && ack.Stream == r.progress.Stream {
		m.queueForSender(r, ack)
	}
}

func (m *mss) queueForSender(r *root, ack stationAck) {
	r.acks.Positions = append(r.acks.Positions, ack.Positions...)
	r.acks.Cohorts = append(r.acks.Cohorts, ack.Cohorts...)
	if len(r.acks.Positions)+len(r.acks.Cohorts) >= 4*wire.MaxPositions {
		m.sendRootAck(r)
	} else if !r.ackTimer.Running() {
		r.ackTimer = m.router.Timers().After(ackDelay, func() { m.sendRootAck(r) })
	}
}

// setDestination reports whether it has changed anything.
func (m *mss) setDestination(r *root, label overlay.Label, wanted bool) bool {
	if r.Dest.Has(label) == wanted {
		return false
	}
	if wanted {
		r.Dest.Add(label)
	} else {
		r.Dest = r.Dest.Without(setOf(label))
		r.strayed = true
	}
	m.setRootRoute(r)
	m.router.ReissueTo(r.Host.IPv4, r.Group)
	return true
}

// confirm sends a station a status soon, from which it sees whether it is a destination.
func (m *mss) confirm(r *root, station overlay.Label) {
	r.changed.Add(station)
	if !r.changeTimer.Running() && !r.starting() {
		r.changeTimer = m.router.Timers().After(0, func() { m.sendConfirmations(r) })
	}
}

func (m *mss) sendConfirmations(r *root) {
	if r.progress.Group.IsValid() && r.changed != (overlay.Set{}) {
		to := r.changed
		r.changed = overlay.Set{}
		m.sendDown(deletion{Status: m.statusOf(r)}, to)
	}
}

// sendRootAck sends the queued acks to the sender, as the paper's ACK. It sends one message even if there are none.
func (m *mss) sendRootAck(r *root) {
	r.ackTimer.Stop()
	for first := true; first || !r.acks.Empty(); first = false {
		ack := wire.RootAck{Stream: r.progress.Stream, Announces: true, RoundTrip: r.roundTrip}
		ack.Positions, ack.Cohorts = r.acks.Take()
		m.router.SendToHost(r.Host.IPv4, r.Group, ack)
	}
}

// Admit forwards a sender's answer to the station of the new member.
func (m *mss) Admit(admit wire.Admit) {
	if label, known := m.network.labelOf(admit.Router); known {
		m.forwardAdmit(admit, m.network.pathTo(label))
	}
}
