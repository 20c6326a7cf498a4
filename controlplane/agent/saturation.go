package agent

// A queue that was full before the first repair shows no rising delay, and its losses pass for random ones. This file tells
// the two apart by the spacing of live packets, after Biaz and Vaidya. A packet that is lost at random leaves its time
// empty. A saturated link sends the remaining packets back to back, however many were lost between them.

import (
	"cmp"
	"time"
)

const (
	// The spacing across gaps is smoothed over gapSamples of them.
	gapSamples = 16
	// Random loss makes it at least twice the usual spacing. Below saturatedRatio, the gaps leave no such holes.
	saturatedRatio = 1.5
	// quartileStep moves the estimate of a quartile: up by one step, or down by three.
	quartileStep = 1.0 / 32
	// linkOverhead is about how many bytes a packet's spacing includes beside the packet.
	linkOverhead = 14
)

// A saturationDetector has the spacings of live packets, in seconds for each byte.
type saturationDetector struct {
	lowerQuartile float64 // of all spacings. Jitter and bursts lower it, so they do not pass for saturation.
	acrossGaps    float64 // the mean of those that span a gap
	gaps          int     // up to gapSamples
}

func (d *saturationDetector) add(spacing time.Duration, bytes int, afterGap bool) {
	perByte := max(spacing, time.Microsecond).Seconds() / float64(bytes+linkOverhead)
	if d.lowerQuartile = cmp.Or(d.lowerQuartile, perByte); perByte < d.lowerQuartile {
		d.lowerQuartile *= 1 - 3*quartileStep
	} else {
		d.lowerQuartile *= 1 + quartileStep
	}
	if afterGap {
		d.gaps = min(d.gaps+1, gapSamples)
		d.acrossGaps += (perByte - d.acrossGaps) / float64(d.gaps)
	}
}

func (d *saturationDetector) gapsLeaveNoHoles() bool {
	return d.gaps == gapSamples && d.acrossGaps < saturatedRatio*d.lowerQuartile
}

// noteSpacing takes a live packet. An ad hoc network's relays and an acknowledged stream's window set the spacing
// themselves, so it shows nothing there.
func (b *reorderBuffer) noteSpacing(bytes int, afterGap bool) {
	live := &b.congestion.live
	spacing := b.agent.now() - live.lastAt
	if live.samples > 0 && spacing <= b.idle.idleTime() && !b.agent.service.AdHoc && !b.acknowledged() {
		live.spacings.add(spacing, bytes, afterGap)
	}
}

// forgetSpacingsIfPaused lets repair use the room that a stream leaves when it stops.
func (b *reorderBuffer) forgetSpacingsIfPaused() {
	if live := &b.congestion.live; b.agent.now()-live.lastAt > b.idle.idleTime() {
		live.spacings = saturationDetector{}
	}
}
