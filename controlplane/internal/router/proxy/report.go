package proxy

// This file has each router's side: it keeps the router's interests, and reports them to the border router.

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

const (
	// holdDown is how long an interest is kept after its host has moved on. The report of the host's next router may
	// arrive after this router's, and the upstream router must not prune the stream in between.
	holdDown = softstate.RefreshInterval
	// losslessHoldDown applies to a member whose lease has expired under lossless handoff. It may only be out of range,
	// and the packets that it will ask for can be repaired only if they have entered the network.
	losslessHoldDown = 30 * time.Second
	// reportSize keeps a report within one packet, unless a single interest is larger.
	reportSize = 1100
	// maxSources keeps an interest within one datagram. A longer filter is widened to any source.
	maxSources = 1024

	sourceLimit dataplane.Drop = "upstream_source_limit"
)

// A report gives some of a router's interests, each for one lease. An empty interest withdraws the earlier one.
type report struct{ Interests []interest }

func (report) Kind() string { return "upstream-interests" }

// MemberChanged says that a member has joined, changed its filter or left.
func (p *Proxy) MemberChanged(m protocol.Member) {
	if !p.hasBorder() || p.upstreams[m.Port] != nil {
		return
	}
	switch _, registered := p.config.Registry.Registered(m.Host.IPv4, m.Group); {
	case m.Moved:
		p.hold(m.Group, holdDown)
	case p.config.Lossless && m.Host.IPv4.IsValid() && !registered && !m.Absent:
		p.hold(m.Group, losslessHoldDown)
	}
	p.update(m.Group)
}

// SourceStarted says that a source is at this router.
func (p *Proxy) SourceStarted(s protocol.Source) {
	sources := p.sources[s.Group]
	switch i, known := slices.BinarySearchFunc(sources, s.Source, netip.Addr.Compare); {
	case known || p.config.Registry.IsUpstream(s.Port):
	case len(sources) == maxSources:
		if p.hasBorder() {
			p.config.Monitor.Refuse(sourceLimit)
		}
	default:
		p.sources[s.Group] = slices.Insert(sources, i, s.Source)
		p.update(s.Group)
	}
}

// SourceStopped says that a source has fallen silent or gone.
func (p *Proxy) SourceStopped(s protocol.Source) {
	sources := p.sources[s.Group]
	i, known := slices.BinarySearchFunc(sources, s.Source, netip.Addr.Compare)
	if !known {
		return
	}
	p.sources[s.Group] = slices.Delete(sources, i, i+1)
	if len(sources) == 1 {
		delete(p.sources, s.Group)
	}
	if s.Host.IPv4.IsValid() {
		p.hold(s.Group, holdDown)
	}
	p.update(s.Group)
}

func (p *Proxy) hasBorder() bool { return p.active || p.elected.IsValid() }

// AwaitBorder calls start once another router that is the border router has had the time to join for the sources so far.
// That takes one round trip for the report, and at most one more for the join. It reports false if there is no such router.
func (p *Proxy) AwaitBorder(start func()) bool {
	const timeout = time.Second
	border := p.elected
	if !border.IsValid() {
		return false
	}
	p.config.Transport.Ping(border, timeout, func(_ time.Duration, answered bool) {
		if answered {
			p.config.Transport.Ping(border, timeout, func(time.Duration, bool) { start() })
		} else {
			start()
		}
	})
	return true
}

// hold keeps the interest in a group from shrinking for a time.
func (p *Proxy) hold(group netip.Addr, d time.Duration) {
	if !p.hasBorder() || p.holdDowns[group].Left() >= d {
		return
	}
	p.holdDowns[group].Stop()
	p.holdDowns[group] = p.config.Timers.After(d, func() {
		delete(p.holdDowns, group)
		p.update(group)
	})
}

// update works out this router's interest in a group, and passes on any change.
func (p *Proxy) update(group netip.Addr) {
	if !p.hasBorder() {
		return
	}
	old, next := p.own[group], p.localInterest(group)
	if p.holdDowns[group] != nil {
		next = merge(group, old, next)
	}
	if next.equal(old) {
		return
	}
	p.own[group] = next
	if next.empty() {
		delete(p.own, group)
	}
	if p.active {
		p.updateUpstreams(group)
		return
	}
	p.unreported[group] = true
	if !p.reporting.Running() {
		p.reporting = p.config.Timers.After(0, p.sendReports) // Changes that are made together share a report.
	}
}

func (p *Proxy) localInterest(group netip.Addr) interest {
	in := interest{Group: group, Wanted: p.config.Registry.Wanted(group), Sources: slices.Clone(p.sources[group])}
	if len(in.Wanted.Sources) > maxSources {
		in.Wanted = protocol.Filter{Exclude: true}
	}
	return in
}

// restartReports starts afresh with a new border router, or with none.
func (p *Proxy) restartReports() {
	clear(p.own)
	clear(p.unreported)
	p.refreshing.Stop()
	if !p.hasBorder() {
		return
	}
	for _, group := range slices.Concat(p.config.Registry.MemberGroups(), sortedKeys(p.sources)) {
		if in := p.localInterest(group); !in.empty() {
			p.own[group] = in
		}
	}
	if !p.active {
		p.refreshReports()
	}
}

func (p *Proxy) refreshReports() {
	p.refreshing = p.config.Timers.After(softstate.RefreshInterval, p.refreshReports)
	for group := range p.own {
		p.unreported[group] = true
	}
	p.sendReports()
}

func (p *Proxy) sendReports() {
	var m report
	size := 0
	send := func() {
		if size > 0 {
			p.config.Transport.Insist(p.elected, m)
		}
		m, size = report{}, 0
	}
	for _, group := range sortedKeys(p.unreported) {
		in := p.own[group]
		in.Group = group
		if size+in.size() > reportSize {
			send()
		}
		m.Interests = append(m.Interests, in)
		size += in.size()
	}
	send()
	clear(p.unreported)
}

// size is at least the length of the interest in CBOR.
func (in interest) size() int {
	const framing = 12
	return framing + (1+len(in.Wanted.Sources)+len(in.Sources))*(1+in.Group.BitLen()/8)
}
