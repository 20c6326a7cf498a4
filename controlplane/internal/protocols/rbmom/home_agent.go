package rbmom

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// A serviceTable is a router's state for one group as an MHA and as an HA (Figure 6).
type serviceTable struct {
	// hosts combines the MHA's member list and FA list with the HA's Away Table. An entry that names another MHA, or
	// none, stays until its lease expires, so that an older bind that arrives late is rejected.
	hosts  softstate.Table[binding]
	served int                          // how many of the hosts have this router as their MHA
	next   softstate.Table[nextBinding] // by host
	// designations is the DMSP list. It alone decides which FAs get a tunnel. So an FA keeps its tunnel until it has
	// another DMSP, even if all this MHA's hosts have left it.
	designations softstate.Table[*designation]
}

// A binding is the latest bind for a host, and the FA that sent it.
type binding struct {
	bind
	fa         netip.Addr
	faSequence uint64 // the sequence number of the FA's message
}

// A designation records that an FA has made this router its DMSP.
type designation struct {
	unanswered  uint64        // the sequence number of a designate that still needs an answer, or 0
	clockOffset time.Duration // the designate's Sent, minus the local time of its arrival
}

func (a *mobilityAgent) serviceTable(group netip.Addr) *serviceTable {
	if a.serviceTables[group] == nil {
		a.serviceTables[group] = &serviceTable{}
	}
	return a.serviceTables[group]
}

// serviceChanged must be called after a change to the hosts or the designations. It deletes an empty table.
func (a *mobilityAgent) serviceChanged(group netip.Addr) {
	if s := a.serviceTables[group]; s != nil && s.hosts.Len()+s.next.Len()+s.designations.Len() == 0 {
		delete(a.serviceTables, group)
	}
	a.updateGroup(group)
}

// receiveBind records a host's FA and MHA, and answers if the MHA is this router.
func (a *mobilityAgent) receiveBind(m bind, d protocol.Delivery) {
	s, self := a.serviceTable(m.Group), a.router.Address()
	old, known := s.hosts.Get(m.Host.IPv4)
	// The binds of one FA are ordered by the FA's own sequence numbers, because after a restart the FA may hold an
	// older sequence number for the host.
	if known && old.fa == d.From {
		if old.faSequence > d.Stamp {
			return
		}
		m.Stamp = max(m.Stamp, old.Stamp)
	}
	// A host stays in one cell for a whole epoch. A second FA with the same epoch has received a replayed registration.
	replayed := known && old.fa != d.From && m.Epoch != 0 && old.Epoch == m.Epoch
	expired := func() {
		s.countServed(m.MHA == self, -1)
		a.serviceChanged(m.Group)
	}
	renewed := !replayed && s.hosts.Renew(a.router.Timers(), m.Host.IPv4, m.Stamp, binding{m, d.From, d.Stamp}, expired)
	if renewed {
		s.countServed(old.MHA == self, -1)
		s.countServed(m.MHA == self, +1)
	}
	if renewed && (old.MHA == self || m.MHA == self) && (old.MHA != m.MHA || old.fa != d.From) {
		a.serviceChanged(m.Group)
	}
	// Answer even an FA that the host has left, because it would otherwise keep retrying.
	if m.MHA == self {
		a.router.Send(d.From, bound{m.Group, m.Host.IPv4, d.Stamp})
	}
}

func (s *serviceTable) countServed(isServed bool, change int) {
	if isServed {
		s.served += change
	}
}

// receiveDesignate adds an FA to the DMSP list. answerDesignations answers it once the router is on the tree.
func (a *mobilityAgent) receiveDesignate(m designate, d protocol.Delivery) {
	if a.dismissed.Supersedes(tree.Subscriber{Flow: tree.Flow{Group: m.Group}, Router: d.From}, d.Stamp) {
		return
	}
	timers := a.router.Timers()
	entry := &designation{unanswered: d.Stamp, clockOffset: m.Sent - timers.Now()}
	a.serviceTable(m.Group).designations.Renew(timers, d.From, d.Stamp, entry, func() { a.serviceChanged(m.Group) })
	a.Update(m.Group)
}

func (a *mobilityAgent) receiveDismiss(group netip.Addr, d protocol.Delivery) {
	a.dismissed.Add(a.router.Timers(), tree.Subscriber{Flow: tree.Flow{Group: group}, Router: d.From}, d.Stamp)
	if s := a.serviceTables[group]; s != nil && s.designations.End(d.From, d.Stamp) {
		a.serviceChanged(group)
	}
}

// answerDesignations answers the FAs that are waiting. It does so only once the router is on the tree, because an FA
// takes the answer to mean that packets are coming.
func (a *mobilityAgent) answerDesignations(branch *tree.Session) {
	s := a.serviceTables[branch.Group]
	if s == nil || !branch.HasUpstream() {
		return
	}
	for fa, d := range s.designations.All() {
		if d.unanswered != 0 {
			a.router.Send(fa, designated{branch.Group, d.unanswered, a.router.Timers().Now() + d.clockOffset, branch.Latency()})
			d.unanswered = 0
		}
	}
}

// served lists the hosts whose MHA is this router.
func (a *mobilityAgent) served(group netip.Addr) (hosts []binding) {
	if s := a.serviceTables[group]; s != nil {
		for _, b := range s.hosts.All() {
			if b.MHA == a.router.Address() {
				hosts = append(hosts, b)
			}
		}
	}
	return hosts
}

// tunnelTargets lists the FAs that get each packet, with one entry for each copy. This router may be among them.
func (a *mobilityAgent) tunnelTargets(group netip.Addr) (agents []netip.Addr) {
	if a.PerHost {
		for _, b := range a.served(group) {
			agents = append(agents, b.fa)
		}
		agents = append(agents, a.nextFAs(group)...)
	} else if s := a.serviceTables[group]; s != nil {
		for fa := range s.designations.All() {
			agents = append(agents, fa)
		}
	}
	return agents
}

// localState returns what the router itself needs from a group's tree: the oifs of its members, and a tunnel to each FA
// that it supplies. It also implements the quit rule of section 4: a router without children stays on the tree while it
// is the MHA of a host, is the DMSP of an FA, or has members on a LAN.
func (a *mobilityAgent) localState(group netip.Addr) tree.LocalState {
	n := tree.LocalState{JoinDesired: a.inGroup(group), MemberPorts: a.members.MemberLANs(group)}
	for _, fa := range a.tunnelTargets(group) {
		n.JoinDesired = true
		if fa != a.router.Address() {
			n.Downlinks = append(n.Downlinks, fa)
		}
	}
	if v := a.visitorTables[group]; v != nil {
		n.MemberPorts = append(n.MemberPorts, v.visitorCells(true)...)
	}
	return n
}

// inGroup reports whether the router has members on a LAN or is the MHA of a host, rather than being only a relay.
func (a *mobilityAgent) inGroup(group netip.Addr) bool {
	s := a.serviceTables[group]
	return s != nil && s.served > 0 || len(a.members.MemberLANs(group)) > 0
}
