package debruijn

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const (
	// promptDelay is how long a member has to speak by itself before it is prompted. It doubles with each prompt.
	promptDelay               = 100 * time.Millisecond
	never       time.Duration = math.MaxInt64
	// firstDirectRequest is the first try, counting from 0, on which a destination request bypasses the overlay.
	firstDirectRequest = 2
)

// A leaf is the part of a session that serves the station's own hosts.
type leaf struct {
	wanted             bool               // the station has members that want the stream
	destinationRequest *softstate.Request // repeats the stationAck until a status lists this station
	requestedAt        time.Duration      // when that began
	settledAt          time.Duration      // until then, a status that lists this station may predate its removal

	// reached is the last status that arrived at this station as a destination. It took the path of the data, so the
	// packets that it names have arrived or are lost. The same status may have passed through earlier, to be relayed.
	reached status
	polled  bool // that status repeated Next, so the sender is waiting for acknowledgements

	start *wiredStart // nil unless the source is wired

	members     map[netip.Addr]*member
	departed    []departure
	round       round
	reviewTimer *protocol.Timer
	feed
}

// A member is what a leaf knows of one of its hosts.
type member struct {
	wire.Position
	lastContact time.Duration // when it was last heard or prompted
	graceUntil  time.Duration // it has only just been found to be behind; 0 if it has spoken since
	prompts     int           // since it last made progress
	forwardedAt time.Duration // when its position last went to the sender by itself
	attendance
}

func (s *session) downlink() dataplane.Flow {
	return dataplane.Flow{Source: s.Source, Group: s.Group, Leg: dataplane.Downlink}
}

func (s *session) member(host netip.Addr, now time.Duration) *member {
	if s.members == nil {
		s.members = map[netip.Addr]*member{}
	}
	if s.members[host] == nil {
		s.members[host] = &member{Position: wire.Position{Standing: wire.Left}, lastContact: now}
	}
	return s.members[host]
}

func (s *session) forgetMembers() {
	s.round.timer.Stop()
	s.members, s.departed, s.round, s.reached = nil, nil, round{}, status{}
}

func (m *mss) listed(s *session) bool { return s.Dest.Has(m.network.self) }

func (m *mss) Join(member protocol.Member) {
	for _, s := range m.sessionsOf(member.Group) {
		wasWanted := s.wanted
		s.joinedAt = m.now()
		m.updateLeaf(s)
		if s.wanted && !wasWanted {
			// A station that is still listed asks too, because it may have just asked the root to remove it.
			s.destinationRequest.To(m.network.routerOf(s.Root)).Start()
		}
		if s.wanted {
			m.reviewBy(s, m.now()+promptDelay)
		}
	}
	if member.Absent { // If it has just left, the rounds of acknowledgements must not wait for it.
		member.Moved = true
		m.Leave(member)
	}
}

// Leave removes a member. If the member has moved, the station remains a destination until its next review, and
// at the next status it notifies the host of the packets that arrived after it left.
func (m *mss) Leave(member protocol.Member) {
	host := member.Host.IPv4
	for _, s := range m.sessionsOf(member.Group) {
		if last := s.members[host]; last != nil {
			if member.Moved && last.Standing == wire.Receiving {
				s.departed = append(s.departed, departure{host, last.Next})
			}
			delete(s.members, host)
			m.stopAwaiting(s, last)
		}
		wasWanted := s.wanted
		m.updateLeaf(s)
		if len(s.departed) > 0 {
			m.reviewBy(s, m.now()+promptDelay)
		} else if wasWanted && !s.wanted {
			m.requestRemoval(s)
		}
	}
}

// oifs returns a stream's outgoing interface list at this station. It leaves out the sender itself, and the LAN of a
// wired source, whose hosts receive the packets directly.
func (m *mss) oifs(s *session) []dataplane.Port {
	if sender, here := m.router.Registered(s.Sender, s.Group); here && !sender.Filter.Empty() {
		others := slices.DeleteFunc(m.router.Members(s.Group), func(member protocol.Member) bool { return member.Host.IPv4 == s.Sender })
		return slices.Sorted(slices.Values(protocol.PortsWanting(others, s.Source)))
	}
	ports := m.router.PortsWanting(s.Group, s.Source)
	if r := m.roots[s.Flow()]; r != nil && s.wired() {
		return slices.DeleteFunc(ports, func(port dataplane.Port) bool { return port == r.Port })
	}
	return ports
}

// updateLeaf installs the route that delivers a stream to local members. A destination without members keeps the route
// for a lease, to cache the packets that still arrive.
func (m *mss) updateLeaf(s *session) {
	ports := m.oifs(s)
	s.wanted = len(ports) > 0
	until := s.expiresAt
	if !s.wanted {
		s.destinationRequest.Stop()
		until = min(until, s.updatedAt+softstate.Lifetime)
	}
	if !s.wanted && (!m.listed(s) && !s.reached.Dest.Has(m.network.self) || m.now() >= until) {
		m.router.DeleteRoute(s.downlink())
		if len(s.departed) == 0 {
			s.reviewTimer.Stop()
		}
		return
	}
	m.router.SetRoute(dataplane.Route{Flow: s.downlink(), FromTunnels: true, To: ports})
	if s.wanted && !m.listed(s) && !s.destinationRequest.Waiting() {
		until = m.now() + promptDelay
	}
	m.reviewBy(s, until)
}

// requestDestination asks the root to send the stream to this station. If it gets no answer, the station that it takes
// for the root may have restarted and lost its pointer.
func (m *mss) requestDestination(s *session, retry int) {
	if retry == 0 {
		s.requestedAt = m.now()
	} else if m.now()-s.requestedAt > time.Second+2*s.RoundTrip {
		m.solicit()
	}
	if ack, root := m.newAck(s), m.network.routerOf(s.Root); retry < firstDirectRequest {
		m.network.sendType2(root, ack)
	} else {
		m.router.Send(root, ack)
	}
}

// requestRemoval is not repeated by itself, but on each status that still lists the station.
func (m *mss) requestRemoval(s *session) {
	s.settledAt = m.now() + softstate.RefreshInterval
	m.sendAcks(s, urgent)
}

// answerStatus runs when a status reaches this station as one of its destinations.
func (m *mss) answerStatus(s *session, latest status) {
	s.polled = latest.Next == s.reached.Next && latest.Stable != latest.Next
	if self := m.network.self; latest.Dest.Has(self) && !s.reached.Dest.Has(self) {
		m.noteListed(s, latest)
	}
	s.reached = latest
	m.notifyDeparted(s)
	switch listed := latest.Dest.Has(m.network.self); {
	case listed && !s.wanted:
		m.requestRemoval(s)
	case listed && m.now() < s.settledAt:
		s.destinationRequest.Confirm() // which asks once more later
	case listed:
		s.destinationRequest.Confirm()
		s.destinationRequest.Stop()
	}
	if !s.wanted {
		m.updateLeaf(s) // If the station has been removed, its last packets have now arrived.
	} else if s.polled {
		m.repeatAcks(s)
	}
	m.promptMembers(s)
}

// reviewBy schedules a review, unless one is due earlier.
func (m *mss) reviewBy(s *session, at time.Duration) {
	if !s.reviewTimer.Running() || at < m.now()+s.reviewTimer.Left() {
		s.reviewTimer.Stop()
		s.reviewTimer = m.router.Timers().At(at, func() { m.review(s) })
	}
}

// review does whatever a leaf must do even if no status arrives.
func (m *mss) review(s *session) {
	if m.now() >= s.expiresAt {
		m.removeSession(s)
		return
	}
	if len(s.departed) > 0 && !s.wanted && m.listed(s) {
		m.requestRemoval(s)
	}
	if s.wanted && !m.listed(s) && !s.destinationRequest.Waiting() && m.now() >= s.requestedAt {
		s.destinationRequest.To(m.network.routerOf(s.Root)).Start()
	}
	m.updateLeaf(s)
	m.promptMembers(s)
}

// promptMembers sends a Notify to each member that does not know of the stream, or is late with an acknowledgement.
func (m *mss) promptMembers(s *session) {
	if !s.wanted || s.wired() || !s.reached.Dest.Has(m.network.self) {
		return
	}
	now, next := m.now(), s.expiresAt
	for _, local := range m.router.Members(s.Group) {
		host := local.Host.IPv4
		if !host.IsValid() || local.Absent || host == s.Sender || !local.Filter.Admits(s.Source) {
			continue
		}
		h := s.member(host, now)
		due := m.promptTime(s, h)
		if now >= due {
			m.router.SendToHost(host, s.Group, wire.Notify{Stream: s.Stream, Next: s.reached.Next})
			h.lastContact = now
			h.prompts++
			due = m.promptTime(s, h)
		}
		next = min(next, due)
	}
	m.reviewBy(s, max(next, now+promptDelay/2))
}

// promptTime returns when a member is to be prompted, unless it speaks first.
func (m *mss) promptTime(s *session, h *member) time.Duration {
	backoff := min(promptDelay<<min(h.prompts, 8), m.ackInterval)
	switch {
	case h.Standing == wire.Left:
		return h.lastContact + backoff
	case h.Standing == wire.Joining: // It repeats its own ack, unless it has been admitted.
		return h.lastContact + m.ackInterval*3/2
	case !h.Next.Before(s.reached.Next):
		return never
	case !s.polled:
		backoff = m.ackInterval * 3 / 2
	}
	if h.graceUntil == 0 {
		h.graceUntil = m.now() + promptDelay*3/2
	}
	return max(h.lastContact+backoff, h.graceUntil)
}
