package medium

import (
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// A frame is a packet that waits for a half-duplex radio. When it will leave depends on what others send meanwhile, so
// it does not wait in the queue of its channel.
type frame struct {
	via     *Channel
	entered time.Duration
	jitter  time.Duration
	lost    bool // it takes its airtime, but nobody receives it
	class   Class
	packet  []byte
}

// newFrame copies a packet, which counts as in flight until release.
func (c *Channel) newFrame(at time.Duration, class Class, packet []byte) frame {
	c.medium.inFlight[class]++
	return frame{via: c, entered: at, class: class, packet: append(c.buffer(), packet...)}
}

// impairedFrame also takes the channel's random numbers for the packet, as Send would.
func (c *Channel) impairedFrame(at time.Duration, class Class, packet []byte) frame {
	f := c.newFrame(at, class, packet)
	f.jitter = c.delay(class) - c.quality.Delay
	f.lost = c.loses(class, packet)
	return f
}

// overflow drops a frame for which its sender's queue has no room.
func (f *frame) overflow() {
	if !f.lost {
		f.via.drop(f.class, f.via.full, f.packet)
	}
	f.release()
}

// finish puts a frame in flight that was on the air between two times.
func (f *frame) finish(start, end time.Duration) {
	c := f.via
	c.medium.config.Log.Pass(c.id, measure.Passage{At: f.entered, Queueing: start - f.entered, Transmission: end - start})
	sent := delayedPacket{f.entered, end, end + max(0, c.quality.Delay+f.jitter) + c.ingress, f.class, f.packet}
	if !f.lost && c.injectFaults(sent) {
		c.enqueue(sent)
	}
	f.release()
}

func (f *frame) release() {
	f.via.medium.inFlight[f.class]--
	f.via.spare = append(f.via.spare, f.packet[:0])
}
