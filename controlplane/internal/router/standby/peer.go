package standby

// This file finds out whether a candidate is alive. Only its daemon's answers count: a unicast route may outlast the
// daemon, the router and the path.

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

const (
	// watchInterval is the time between a standby's polls of a candidate before it. Polls do not wait for answers, so a
	// long round trip leaves no longer silences than a short one.
	watchInterval = 250 * time.Millisecond
	// overdueAfter is the silence after which the standby probes that candidate.
	overdueAfter = 300 * time.Millisecond
	// maxUnasked is how many overdue polls in a row a candidate answers without having seen them.
	maxUnasked = 6

	// A probe is a run of polls at probeInterval, any one answer to which will do. A long one decides on its own, so it
	// has to get through a lossy path or a full queue. A short one confirms what the unicast table or a standby has said.
	probeInterval = 20 * time.Millisecond
	longProbe     = 900 * time.Millisecond
	shortProbe    = 150 * time.Millisecond

	// On a lossy path a long probe has room for lossMargin times the polls that an answer has lately taken, so it fails by
	// chance less than once in e^lossMargin. One answer counts for maxRun polls at most, since it may end an outage.
	lossMargin = 16
	maxRun     = 50
)

// A peer is a candidate other than this router.
type peer struct {
	*Elector
	address netip.Addr
	watched bool // this router is a standby for it
	watches bool // it is a standby for this router
	routed  bool // the unicast table has a route to it
	dead    bool // it has left a probe unanswered, and has not been heard since

	reroutedAt time.Duration // when routed last changed, or 0

	heard     bool
	heardAt   time.Duration
	roundTrip time.Duration // the latest

	run            int     // the polls since its last answer
	pollsPerAnswer float64 // a moving average of run

	// These are from its latest status.
	sequence   uint64 // 0 if it has sent none
	down       []netip.Addr
	otherLists bool

	probeUntil                      time.Duration
	next, overdue, verdict, unasked *protocol.Timer
	pings                           int // those that await an answer
}

func (e *Elector) peer(address netip.Addr) *peer {
	if i := slices.IndexFunc(e.peers, func(p *peer) bool { return p.address == address }); i >= 0 {
		return e.peers[i]
	}
	return nil
}

// addPeer takes a candidate for alive until a probe shows otherwise, so that a network starts without an election.
func (e *Elector) addPeer(address netip.Addr) *peer {
	p := e.peer(address)
	if p == nil {
		p = &peer{Elector: e, address: address}
		_, p.routed = e.config.Transport.NextHop(address)
		p.next = e.config.Timers.After(0, p.poll)
		e.peers = append(e.peers, p)
	}
	return p
}

// poll sends a poll and schedules the next. The jitter keeps routers out of step with each other, and with a stream
// that fills a queue at a steady rate.
func (p *peer) poll() {
	interval := softstate.RefreshInterval
	if p.config.Timers.Now() < p.probeUntil {
		interval = probeInterval
	} else if p.watched {
		interval = watchInterval
	}
	p.next.Stop()
	p.next = p.config.Timers.After(interval-time.Duration(p.random.Int64N(int64(interval/4))), p.poll)
	p.run++
	p.config.Transport.Send(p.address, poll{Sent: p.config.Timers.Now(), Lists: p.lists})
	if p.sequence == 0 {
		p.ping()
	}
}

// ping asks in a way that a router of the first release answers too. It knows no polls, but must not be taken for dead.
func (p *peer) ping() {
	p.pings++
	p.config.Transport.Ping(p.address, softstate.RefreshInterval, func(took time.Duration, answered bool) {
		p.pings--
		if answered {
			p.roundTrip = took
			p.answered()
		}
	})
}

// reassure sends a standby this router's status if its next poll is overdue. That poll may be waiting behind thousands of
// other messages, and a busy daemon must not be taken for a dead one.
func (p *peer) reassure(times int) {
	p.unasked.Stop()
	if times > 0 {
		p.unasked = p.config.Timers.After(overdueAfter, func() {
			p.config.Transport.Send(p.address, p.status(0))
			p.reassure(times - 1)
		})
	}
}

// answered ends any probe.
func (p *peer) answered() {
	p.heard, p.heardAt, p.probeUntil = true, p.config.Timers.Now(), 0
	p.pollsPerAnswer += (float64(min(p.run, maxRun)) - p.pollsPerAnswer) / 4
	p.run = 0
	p.verdict.Stop()
	p.expectAnswer()
	p.setDead(false)
}

func (p *peer) recentlyHeard() bool {
	return p.heard && p.config.Timers.Now()-p.heardAt < softstate.Lifetime
}

func (p *peer) expectAnswer() {
	if p.watched {
		p.overdue.Stop()
		p.overdue = p.config.Timers.After(overdueAfter, p.suspect)
	}
}

// suspect probes a candidate that has fallen silent. It takes longer over that if the path is lossy or slow.
func (p *peer) suspect() {
	if !p.routed && p.reroutedAt > 0 && p.heardAt-p.reroutedAt <= p.answerTime() {
		p.check() // The last answers were already on their way when the route vanished.
		return
	}
	length := max(longProbe, time.Duration(lossMargin*p.pollsPerAnswer*float64(probeInterval)))
	p.probe(length, max(length, length/3+p.answerTime()))
}

// check probes a candidate of which there is other news.
func (p *peer) check() { p.probe(shortProbe, shortProbe+p.answerTime()) }

// answerTime is how long an answer may take. A candidate that has never answered may be far away.
func (p *peer) answerTime() time.Duration {
	const unknown = 500 * time.Millisecond
	if !p.heard {
		return unknown
	}
	return p.roundTrip + p.roundTrip/4
}

// probe polls rapidly for a time, and takes the candidate for dead if nothing has come by the timeout.
func (p *peer) probe(length, timeout time.Duration) {
	if p.verdict.Running() && p.verdict.Left() <= timeout {
		return
	}
	p.verdict.Stop()
	p.verdict = p.config.Timers.After(timeout, func() { p.setDead(true) })
	p.probeUntil = p.config.Timers.Now() + length
	p.poll()
}

func (p *peer) setDead(dead bool) {
	changed := dead != p.dead
	p.dead = dead
	if changed && p.watched {
		p.announce()
	}
	p.elect()
}

// Timers counts the timers that the Elector has running. It always has some, unless there are no standbys.
func (e *Elector) Timers() (n int) {
	for _, p := range e.peers {
		n += p.pings
		for _, t := range []*protocol.Timer{p.next, p.overdue, p.verdict, p.unasked} {
			if t.Running() {
				n++
			}
		}
	}
	return n
}
