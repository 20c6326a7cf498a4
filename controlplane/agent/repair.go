package agent

import (
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/soft"
	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/internal/timers"
)

const (
	// A member asks again after firstRetry, and up to eight times as long while nothing comes.
	firstRetry = 40 * time.Millisecond
	doublings  = 3
	// farewells is how often a member says that it has left. Nothing answers.
	farewells = 5

	// A stream that falls silent may have lost its last packets. They are asked for a few times.
	leastSilence = 100 * time.Millisecond
	tailRequests = 3
)

// A repair is an inbox's asking: for its place, or for the packets that it lacks.
type repair struct {
	timer     *timers.Timer
	tries     uint8         // since the inbox last moved on
	stalled   time.Duration // likewise, leaving aside time out of all cells
	farewells int           // still to say
}

func (r *repair) stop() {
	r.timer.Stop()
	*r = repair{}
}

// mend says what the inbox needs, and comes back while it needs anything.
func (in *inbox) mend() {
	r := &in.repair
	if r.timer.Stop(); !in.agent.linked() {
		return
	}
	switch in.standing {
	case wire.Joining:
		in.ack()
	case wire.Left:
		if r.farewells == 0 {
			return
		}
		r.farewells--
		in.ack()
	case wire.Placed:
		if !in.acknowledged() && r.stalled >= in.agent.patience() {
			in.excuse(in.end)
			in.delivery.Kick()
		}
		gaps := in.gaps()
		if len(gaps) == 0 {
			return
		}
		in.request(gaps)
	}
	in.retryLater()
}

func (in *inbox) retryLater() {
	r := &in.repair
	wait := firstRetry << min(r.tries/2, doublings)
	r.tries = min(r.tries, 253) + 1
	r.timer.Stop()
	r.timer = in.agent.config.Timers.After(wait, func() {
		r.stalled += wait
		in.mend()
	})
}

func (in *inbox) request(ranges []wire.Range) {
	in.agent.tell(wire.Request{Stream: in.stream, Ranges: ranges, Try: in.repair.tries})
}

// gaps lists the first ranges that are missing and still waited for, and leaves room for one more.
func (in *inbox) gaps() (gaps []wire.Range) {
	from := in.excused
	first, _ := in.find(from)
	for _, h := range in.waiting[first:] {
		if from != h.sequence {
			if gaps = append(gaps, wire.Range{First: from, End: h.sequence}); len(gaps) == wire.MaxRanges-1 {
				return gaps
			}
		}
		from = h.sequence + 1
	}
	if from.Before(in.end) {
		gaps = append(gaps, wire.Range{First: from, End: in.end})
	}
	return gaps
}

// arrive states the host's position in a new cell, and asks for all that follows it.
func (in *inbox) arrive() {
	in.repair.tries = 0
	if in.standing != wire.Placed {
		in.mend()
		return
	}
	if in.acknowledged() {
		in.ack()
	}
	in.request(append(in.gaps(), wire.Open(in.end)))
	in.retryLater()
	in.listen(in.silence.interval)
}

// A silence is an inbox's watch for the end of its stream.
type silence struct {
	timer    *timers.Timer
	heard    time.Duration
	interval time.Duration // between packets, smoothed
	requests int           // for the tail, since it was heard
}

func (in *inbox) hear() {
	s := &in.silence
	in.listen(s.interval + (in.agent.now()-s.heard-s.interval)/8)
}

// listen sets the timer only if it is too far off, as it is called for each packet.
func (in *inbox) listen(interval time.Duration) {
	s := &in.silence
	early := s.requests > 0 || !s.timer.Running()
	if s.heard, s.interval, s.requests = in.agent.now(), interval, 0; early {
		in.watch()
	}
}

// watch asks for the tail where no sender would tell of it, and at last forgets the stream.
func (in *inbox) watch() {
	s, a := &in.silence, in.agent
	asks := !in.acknowledged() && s.requests < tailRequests
	due := s.heard + soft.SourceTimeout
	if asks {
		due = min(due, s.heard+max(leastSilence, 3*s.interval)<<s.requests)
	}
	switch s.timer.Stop(); {
	case a.now() < due:
		s.timer = a.config.Timers.At(due, in.watch)
	case asks:
		if s.requests++; in.standing == wire.Placed {
			in.request([]wire.Range{wire.Open(in.end)})
		}
		in.watch()
	default:
		in.close()
	}
}

// close gives the host what has been held back, as nothing more will come.
func (in *inbox) close() {
	in.excuse(in.end)
	for in.step() {
	}
	in.repair.stop()
	in.ackSoon.Stop()
	delete(in.agent.inboxes, in.stream)
}

// busy reports whether the inbox expects to deliver more without its source sending more.
func (in *inbox) busy() bool {
	return in.standing == wire.Joining || in.standing == wire.Placed && (in.next != in.end || !in.acknowledged() && in.silence.requests < 2)
}
