package agent

import (
	"testing"
	"time"

	"github.com/roamtree/roamtree/internal/packet/multicast"
)

// startedControl is that of a lone stream of 1,000 packets a second on a path of 100 ms.
func startedControl() *congestionControl {
	return &congestionControl{
		paths: repairPaths{{latest: 100 * time.Millisecond}}, live: liveTraffic{rate: 1000, hostRate: 1000},
		rate: 800, paired: true, packetTime: time.Millisecond / 2,
	}
}

func (c *congestionControl) answerLonePacket(delay, now time.Duration) {
	r := &request{sentAt: now - 100*time.Millisecond, rate: c.rate, packets: 1, answered: 1}
	if c.undrained(r, delay, now) {
		c.undoCuts()
		return
	}
	c.answered(r, multicast.Repair{Packet: make([]byte, 1000)}, delay, now)
	c.finished(r, now)
}

func TestOnlyADelayThatDoesNotDrainIsTakenForThePath(t *testing.T) {
	for _, drainPerSample := range []time.Duration{0, 10 * time.Millisecond} {
		c := startedControl()
		for i := time.Duration(1); i <= 4; i++ {
			c.answerLonePacket(380*time.Millisecond-i*drainPerSample, i*200*time.Millisecond)
		}
		if restored := c.rate == 800; restored != (drainPerSample == 0) {
			t.Errorf("draining by %v: the rate went from 800 to %v", drainPerSample, c.rate)
		}
	}
}

func TestOnlyAQueueTakesTheRateBelowItsFloor(t *testing.T) {
	const floor = 200
	jittery, growing := startedControl(), startedControl()
	for i := time.Duration(1); i <= 50; i++ {
		jittery.answerLonePacket((30+i*17%40)*time.Millisecond, i*200*time.Millisecond)
		growing.answerLonePacket(i*10*time.Millisecond, i*200*time.Millisecond)
		if jittery.rate < floor {
			t.Fatalf("jitter took the rate to %v", jittery.rate)
		}
	}
	if growing.rate != minRate {
		t.Errorf("a growing queue left the rate at %v", growing.rate)
	}
}

// The path may have changed, and all that is known of it is that it carries 1,000 live packets a second.
func TestARepairAfterAPauseStartsAtTheFloor(t *testing.T) {
	c := startedControl()
	if c.resume(); c.rate != 200 {
		t.Errorf("the rate went from 800 to %v", c.rate)
	}
}

// A stall parted the first pair by 100 ms, which would leave no room beside 1,000 live packets a second.
func TestAWrongPacketPairDoesNotHoldRepairBackForGood(t *testing.T) {
	c := startedControl()
	c.rate, c.packetTime, c.pair = 20, 100*time.Millisecond, packetPair{spacing: 100 * time.Millisecond, bytes: 1000}
	askedForPair := false
	for range pairLifetime + 1 {
		askedForPair = askedForPair || c.pair.due() && c.burst() >= 2
		c.sent(1, 0)
	}
	if !askedForPair || c.floor() != 200 {
		t.Errorf("asked for a pair: %v; the floor is %v", askedForPair, c.floor())
	}
}

// Gones alone measure no path. The source discards 2.2 packets in each round trip, and the window must exceed that.
func TestAReceiverOutrunsThePacketsThatAreGoneOnALongPath(t *testing.T) {
	c := congestionControl{live: liveTraffic{rate: 11, hostRate: 11}}
	for range 3 {
		c.gone(200 * time.Millisecond)
	}
	if got := c.burst(); got != 8 {
		t.Errorf("a NACK asks for %d packets, want four times the stream's 2.2", got)
	}
}

// The floor is 200 packets a second.
func TestACachedPacketDoesNotDiscardARateThatWorksUpstream(t *testing.T) {
	for _, answeredUpstream := range []bool{false, true} {
		c := startedControl()
		if answeredUpstream {
			c.noteResponder(false)
		}
		if c.noteResponder(true); c.localPace() == answeredUpstream {
			t.Errorf("answered upstream: %v, but the pace is local: %v", answeredUpstream, c.localPace())
		}
	}
}
