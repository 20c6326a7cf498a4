package agent

// This file measures the rate and the loss of live packets, by which congestion control scales repair.

import (
	"cmp"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
)

const (
	// Loss is smoothed over the packets that have arrived in a cell, within these limits. A new stream has fewer to go by.
	firstLossSamples, minLossSamples, maxLossSamples = 8, 32, 128

	// silenceMargin is how many times the usual number of lost NACKs it takes to show that a path has gone silent.
	silenceMargin = 8
)

// liveTraffic is what the live packets show of the path.
type liveTraffic struct {
	rate     float64 // the stream's, or 0 until it is known
	hostRate float64 // that of all the host's streams, which the path evidently carries
	bytes    int     // about the length of the stream's longer packets
	// rivalRate is that of the host's other streams that need repair, and claimed is this one's part in theirs.
	rivalRate, claimed float64

	gaps    float64       // the smoothed share of the stream's packets that follow a gap
	samples int           // the packets in this cell, up to maxLossSamples
	total   int           // and in all cells, up to minLossSamples
	lastAt  time.Duration // when the last packet arrived

	spacings saturationDetector
}

// noteLivePacket takes a packet that is newer than all before it. After a pause that loss does not explain, its source
// may be working off a backlog. In an ad hoc network a pause is a broken link, and no source has a handoff.
func (b *reorderBuffer) noteLivePacket(bytes int, afterGap bool) {
	live, now := &b.congestion.live, b.agent.now()
	if live.samples > 0 && live.loss() == 0 && !b.agent.service.AdHoc && now-live.lastAt > b.idle.idleTime() {
		b.congestion.resume()
	}
	b.noteSpacing(bytes, afterGap)
	live.lastAt = now
	live.notePacket(afterGap)
}

func (l *liveTraffic) notePacket(afterGap bool) {
	l.samples, l.total = min(l.samples+1, maxLossSamples), min(l.total+1, minLossSamples)
	weight := l.weight()
	l.gaps -= weight * l.gaps
	if afterGap {
		l.gaps += weight
	}
}

// weight returns that of one packet in gaps.
func (l *liveTraffic) weight() float64 { return 1 / float64(max(l.samples, l.total, firstLossSamples)) }

// loss returns the share of packets that is lost at random. One gap may be that of a handoff.
func (l *liveTraffic) loss() float64 {
	if l.saturated() {
		return 0
	}
	return max(l.gaps-l.weight(), 0)
}

// saturated reports whether the stream is losing packets at a full queue.
func (l *liveTraffic) saturated() bool { return l.gaps > l.weight() && l.spacings.gapsLeaveNoHoles() }

// triesPerAnswer returns how many NACKs it takes to get one answer, if both directions lose as much as the stream does.
func (l *liveTraffic) triesPerAnswer() float64 { return 1 / ((1 - l.loss()) * (1 - l.loss())) }

// longestSilence returns how many NACKs in a row random loss may leave unanswered.
func (l *liveTraffic) longestSilence() int { return int(silenceMargin * (l.triesPerAnswer() - 1)) }

// setLiveRate updates a stream's rate, and the host's.
func (b *reorderBuffer) setLiveRate(rate float64) {
	live := &b.congestion.live
	b.agent.liveRate += rate - live.rate
	live.rate, live.hostRate = rate, max(b.agent.liveRate, rate)
}

// claimShare says whether the stream needs repair, and finds the rate of the others that do.
func (b *reorderBuffer) claimShare(needed bool) {
	live := &b.congestion.live
	live.rivalRate = max(b.agent.claimedRate-live.claimed, 0)
	live.claimed = 0
	if needed {
		live.claimed = live.rate
	}
	b.agent.claimedRate = live.rivalRate + live.claimed
}

// ratePeriod is the least time over which a stream's rate is measured.
const ratePeriod = 250 * time.Millisecond

// A rateMeter measures how fast a stream's sequence numbers advance. It takes the median of three periods, because after
// a handoff they first stand still and then jump.
type rateMeter struct {
	markedAt  time.Duration
	markedEnd wire.Sequence
	rates     [3]float64
}

// update returns the packets a second, or 0 until they are known. A stream that has stopped keeps its last rate.
func (m *rateMeter) update(end wire.Sequence, now time.Duration) float64 {
	elapsed := now - m.markedAt
	if due := elapsed >= ratePeriod || m.rates[2] == 0 && elapsed >= ratePeriod/4; due && end != m.markedEnd {
		rate := float64(end.Since(m.markedEnd)) / elapsed.Seconds()
		*m = rateMeter{now, end, [3]float64{m.rates[1], cmp.Or(m.rates[2], rate), rate}}
	}
	a, b, c := m.rates[0], m.rates[1], m.rates[2]
	return max(min(a, b), min(max(a, b), c))
}
