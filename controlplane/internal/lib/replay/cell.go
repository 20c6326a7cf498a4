package replay

// This file runs at a receiver's access router. It sends each repair to the host that asked for it, or once to all the
// hosts of a cell if several lack it.

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/multicast"
)

const (
	// demandLifetime is how long a NACK counts. It is also the longest holdoff.
	demandLifetime = time.Second
	// maxAsked limits the packets for which a router remembers who asked. Beyond it, NACKs are not merged.
	maxAsked = 1 << 17
	// maxSharers limits the hosts whose last NACK is remembered, for one stream in one cell.
	maxSharers = 8
)

type cellStream struct {
	cell   dataplane.Port
	stream wire.Stream
}

type cellPacket struct {
	cellStream
	sequence wire.Sequence
}

// demand records what the hosts in a router's cells have asked for lately.
type demand struct {
	lacks   map[cellStream][]lack
	asked   map[cellPacket]ask
	entered map[netip.Addr]time.Duration // by host
	sweptAt time.Duration
}

// A lack is a host's last NACK.
type lack struct {
	host netip.Addr
	at   time.Duration
	wire.NACK
}

// covers reports whether the host may still lack a packet. After a holdoff, it has had what it asked for, or has asked
// again. But it stays silent while the packets that it has yet to ask for keep coming, so each of those renews its NACK.
func (l *lack) covers(sequence wire.Sequence, now time.Duration) bool {
	switch {
	case now-l.at >= demandLifetime || !l.Lacks(sequence):
		return false
	case l.More > 0 && !sequence.Before(l.Ranges[len(l.Ranges)-1].End):
		l.at = now
		return true
	}
	return l.Holdoff == 0 || now-l.at < l.Holdoff // The agents of the first release give none.
}

// An ask records that a repair is on its way into a cell, or has just been sent to all of it.
type ask struct {
	host   netip.Addr
	at     time.Duration
	shared bool
	sent   bool // the repair has been transmitted
}

// merge records a host's NACK, and returns its ranges without the packets that another host of the cell has asked for
// within the holdoff. Like a network element of PGM (RFC 3208), the router thus fetches and transmits them once.
func (d *demand) merge(host protocol.Member, m wire.NACK, now time.Duration) (rest []wire.Range) {
	d.sweep(now)
	key, from := cellStream{host.Port, m.Stream}, host.Host.IPv4
	d.recordLack(key, lack{from, now, m})
	isFirst := func(sequence wire.Sequence) bool {
		return d.ask(cellPacket{key, sequence}, from, min(m.Holdoff, demandLifetime), now)
	}
	for _, r := range m.Ranges {
		if r.IsOpen() && isFirst(r.First) {
			rest = wire.AppendRange(rest, r)
		}
		for n := r.First; n.Before(r.End); n++ {
			if isFirst(n) {
				rest = wire.AppendRange(rest, wire.Range{First: n, End: n + 1})
			}
		}
	}
	return rest
}

// recordLack replaces a host's last NACK. After a timeout the host asks for one packet again, which does not mean that it
// has the others, so the NACK that listed them is only renewed.
func (d *demand) recordLack(key cellStream, l lack) {
	lacks := d.lacks[key]
	if i := slices.IndexFunc(lacks, func(old lack) bool { return old.host == l.host }); i >= 0 {
		if l.Try > lacks[i].Try && l.Limit == 1 && l.More == 0 && lacks[i].Lacks(l.Ranges[0].First) {
			l.NACK = lacks[i].NACK
		}
		lacks = slices.Delete(lacks, i, i+1)
	}
	if len(d.lacks) < maxAsked {
		d.lacks[key] = append(lacks[max(len(lacks)-maxSharers+1, 0):], l)
	}
}

// enter records that a host is new in its cell.
func (d *demand) enter(host netip.Addr, now time.Duration) {
	if len(d.entered) < maxAsked {
		d.entered[host] = now
	}
}

// ask records that a host has asked for a packet. It returns false if the answer to another host will serve it too,
// which one that was sent before this host entered the cell does not.
func (d *demand) ask(p cellPacket, host netip.Addr, holdoff, now time.Duration) bool {
	earlier, found := d.asked[p]
	if earlier.sent && earlier.at < d.entered[host] {
		delete(d.asked, p)
		earlier, found = ask{}, false
	}
	earlier.shared = found && (earlier.shared || earlier.host != host)
	if found && earlier.host != host && now-earlier.at < holdoff {
		d.asked[p] = earlier
		return false
	}
	if found || len(d.asked) < maxAsked {
		d.asked[p] = ask{host: host, at: now, shared: earlier.shared}
	}
	return true
}

// answer records that a packet is being sent for a host, and reports whether other hosts of the cell lack it too.
func (d *demand) answer(p cellPacket, host netip.Addr, now time.Duration) (shared bool) {
	shared = d.asked[p].shared
	lacks := d.lacks[p.cellStream]
	for i := range lacks {
		if lacks[i].host != host && lacks[i].covers(p.sequence, now) {
			shared = true
		}
	}
	if shared && len(d.asked) < maxAsked {
		d.asked[p] = ask{host: host, at: now, shared: true, sent: true}
	} else {
		delete(d.asked, p)
	}
	return shared
}

func (d *demand) sweep(now time.Duration) {
	if now-d.sweptAt < demandLifetime {
		return
	}
	d.sweptAt = now
	maps.DeleteFunc(d.asked, func(_ cellPacket, a ask) bool { return now-a.at >= demandLifetime })
	maps.DeleteFunc(d.entered, func(_ netip.Addr, at time.Duration) bool { return now-at >= demandLifetime })
	maps.DeleteFunc(d.lacks, func(_ cellStream, l []lack) bool { return now-l[len(l)-1].at >= demandLifetime })
}

// transmitOnCell sends a repair for a member. It sends the plain packet to the group if the member's agent is of the
// first release, which knows no other form, or if the repair does not fit the cell's MTU.
func (s *Service) transmitOnCell(to protocol.Member, id packetID, repair multicast.Repair) {
	s.counts.Replayed++
	repair.Queue = max(repair.Queue, s.reportedQueue(to.Port, to.Host.IPv4))
	repair.Sharers = max(repair.Sharers, s.sharers(to.Port))
	host := to.Host.IPv4
	repair.Requester = host
	address := host
	if s.demand.answer(cellPacket{cellStream{to.Port, id.stream}, id.sequence}, host, s.router.Timers().Now()) {
		address = wire.AllAgents
	}
	throttled := s.throttles[hostStream{host, id.stream}] != nil
	if throttled || !s.router.TryTransmit(to.Port, wire.RepairPacket(s.router.Address(), address, repair)) {
		s.router.Transmit(to.Port, repair.Packet)
	}
}
