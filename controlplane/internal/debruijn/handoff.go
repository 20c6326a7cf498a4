package debruijn

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/internal/station"
	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/overlay"
)

const (
	// deregisterTries take 750 ms, which is less than a source holds its packets for.
	deregisterTries = 4
	// maxStatuses keeps a register within one packet. Announcements tell of any others.
	maxStatuses = 6
)

type (
	// deregister tells a host's previous station that it is at the sender.
	deregister station.Greeting
	// register answers with what that station knew.
	register struct {
		station.Greeting
		Dest     overlay.Set `cbor:",omitzero"` // of the host's own stream
		Statuses []status    `cbor:",omitzero"` // of the group's streams
	}
	// notify follows a host that has left, with news of packets that came for it.
	notify struct {
		Chase  chase
		Status status
	}
)

func (deregister) Kind() string { return "deregister" }
func (register) Kind() string   { return "station-register" }
func (notify) Kind() string     { return "notify" }

type hostGroup struct{ host, group netip.Addr }

// An arrival is a greeting whose register has yet to come.
type arrival struct {
	epoch   uint64
	request *soft.Request
}

// A pointer is the paper's h_new: where a host went from here. It lasts for a lease.
type pointer struct {
	next  netip.Addr
	epoch uint64 // of its arrival there
	dest  overlay.Set
	lease soft.Lease
}

// A chase is a message's pursuit of a host. It follows only pointers that are newer than the last, so it ends.
type chase struct {
	Host  netip.Addr `cbor:",omitzero"`
	Epoch uint64
}

func (m *mss) follow(c *chase, group netip.Addr) (next netip.Addr, found bool) {
	p := m.pointers[hostGroup{c.Host, group}]
	if p == nil || p.epoch <= c.Epoch {
		return next, false
	}
	c.Epoch = p.epoch
	return p.next, true
}

func (m *mss) Greet(g station.Greeting, previous netip.Addr) {
	key := hostGroup{g.Host, g.Group}
	m.endArrival(key)
	if p := m.pointers[key]; p != nil {
		p.lease.End(0)
		delete(m.pointers, key)
	}
	if !m.network.reaches(previous) {
		return
	}
	a := &arrival{epoch: g.Epoch}
	a.request = soft.NewRequest(m.router.Timers(), func(retry int) {
		if retry < deregisterTries {
			m.network.sendTo(previous, deregister(g))
		} else {
			m.endArrival(key)
		}
	})
	m.arrivals[key] = a
	a.request.Start()
}

// endArrival lets a source send. If the host has moved on meanwhile, its next station has been waiting too.
func (m *mss) endArrival(key hostGroup) {
	a := m.arrivals[key]
	if a == nil {
		return
	}
	a.request.Stop()
	delete(m.arrivals, key)
	if r := m.rootOf(key); r != nil && r.Epoch == a.epoch {
		m.router.Complete(r.Source)
	}
	if p := m.pointers[key]; p != nil {
		m.sendRegister(station.Greeting{Host: key.host, Group: key.group, Epoch: p.epoch}, p.next, p.dest)
	}
}

// rootOf is nil unless the host is a source here.
func (m *mss) rootOf(key hostGroup) *root {
	if local, here := m.router.Mobile(key.host, key.group); here {
		return m.roots[dataplane.Flow{Source: local.Host.AddressFor(key.group), Group: key.group}]
	}
	return nil
}

// receiveDeregister answers even if it is stale, so that it is not sent again.
func (m *mss) receiveDeregister(d deregister, from netip.Addr) {
	g, key := station.Greeting(d), hostGroup{d.Host, d.Group}
	var dest overlay.Set
	p := m.pointers[key]
	if r := m.rootOf(key); r != nil {
		dest = r.dest
	} else if p != nil {
		dest = p.dest
	}
	if (p == nil || p.epoch < d.Epoch) && m.router.Deregister(g) {
		p = &pointer{next: from, epoch: d.Epoch, dest: dest}
		m.point(key, p)
	}
	if m.arrivals[key] == nil || p == nil || p.epoch != d.Epoch { // or else it answers once its own register has come
		m.sendRegister(g, from, dest)
	}
}

func (m *mss) point(key hostGroup, p *pointer) {
	if old := m.pointers[key]; old != nil {
		old.lease.End(0)
	}
	m.pointers[key] = p
	p.lease.Renew(m.router.Timers(), 0, func() { delete(m.pointers, key) })
}

func (m *mss) sendRegister(g station.Greeting, to netip.Addr, dest overlay.Set) {
	r, sessions := register{Greeting: g, Dest: dest}, m.sessions[g.Group]
	for _, s := range sessions[:min(len(sessions), maxStatuses)] {
		r.Statuses = append(r.Statuses, s.status)
	}
	m.network.sendTo(to, r)
}

func (m *mss) receiveRegister(answer register) {
	key := hostGroup{answer.Host, answer.Group}
	if a := m.arrivals[key]; a == nil || a.epoch != answer.Epoch {
		return
	}
	r, p := m.rootOf(key), m.pointers[key]
	for label := range answer.Dest.All() {
		switch {
		case !m.network.routerOf(label).IsValid():
		case r != nil && r.stamps[label] == 0:
			r.dest.Add(label)
			r.informed = true
		case p != nil:
			p.dest.Add(label)
		}
	}
	if r != nil {
		m.route(r)
	}
	for _, s := range answer.Statuses {
		m.learn(s)
	}
	m.endArrival(key)
}

// A departure is a member that has moved on, and how far it had got.
type departure struct {
	host netip.Addr
	next wire.Sequence
}

func (m *mss) notifyDeparted(s *session) {
	for _, d := range s.departed {
		if d.next.Before(s.Next) {
			m.receiveNotify(notify{chase{Host: d.host}, s.status})
		}
	}
	s.departed = nil
}

func (m *mss) receiveNotify(n notify) {
	host, group := n.Chase.Host, n.Status.Group
	if next, found := m.follow(&n.Chase, group); found {
		m.network.sendTo(next, n)
		return
	}
	s := m.learn(n.Status)
	if s == nil {
		return
	}
	if known := s.members[host]; known == nil || known.Standing != wire.Placed || known.Next.Before(n.Status.Next) {
		m.router.Tell(host, group, wire.Notify{Stream: n.Status.Stream, Next: n.Status.Next})
	}
}
