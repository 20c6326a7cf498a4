package play

import (
	"time"

	"github.com/roamtree/roamtree/internal/timers"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// Start makes the current time the scenario's time 0. It calls finished when the streams have stopped and their packets
// have arrived, or never if the scenario has no duration.
func (p *Player) Start(finished func()) {
	c := p.config
	p.origin = c.Clock()
	p.recorder.Origin = p.origin
	p.recorder.Start()
	p.Medium.Start()
	p.timeline = c.Schedule()
	p.scheduleEvent()
	for id := range c.Streams {
		p.startStream(id)
	}
	if c.Duration > 0 {
		c.Timers.At(p.origin+c.Duration, func() { p.end(finished) })
	}
}

func (p *Player) scheduleEvent() {
	switch e, ok := p.timeline.Next(); {
	case ok && p.config.Radio.Notice > 0:
		p.scheduleWithNotice(e)
	case ok:
		p.config.Timers.At(p.origin+e.At, func() {
			p.recordLateness(p.origin + e.At)
			p.applyEvent(e)
			p.scheduleEvent()
		})
	}
}

func (p *Player) applyEvent(e scenario.Event) {
	if e.Action == scenario.Idle || p.State.Check(e) != nil { // a heal or a command may have come first
		return
	}
	if p.config.BeforeEvent != nil {
		p.config.BeforeEvent(e)
	}
	switch e.Action {
	case scenario.Move:
		p.move(p.hosts[e.Host], e.Cell, e.Gap)
	case scenario.Join:
		p.join(p.hosts[e.Host], e.Group)
	case scenario.Leave:
		p.leave(p.hosts[e.Host], e.Group)
	case scenario.ChangeCell:
		p.cells[e.Cell].SetQuality(p.config.CellQualityAt(e.Cell, e.At))
	case scenario.Jump:
		p.field.Put(int(e.Host), e.Position)
	default:
		p.changeNetwork(e)
	}
}

// startStream schedules each packet relative to time 0, so that lateness does not accumulate. It reuses one timer.
func (p *Player) startStream(id int) {
	var (
		c      = &p.config
		stream = p.config.Streams[id]
		timer  *timers.Timer
		due    time.Duration
	)
	schedule := func(n int64) {
		if at := stream.SendTime(n); (c.Duration == 0 || at < c.Duration) && !stream.HasStopped(at) {
			due = p.origin + at + time.Nanosecond // just after any events at the same time
			timers.Reset(timer, due)
		}
	}
	timer = timers.New(c.Timers, func() {
		p.recordLateness(due)
		header := p.recorder.Send(id, c.Clock())
		p.send(stream, header)
		schedule(header.Sequence + 1)
	})
	schedule(0)
}

func (p *Player) send(stream scenario.Stream, header measure.PayloadHeader) {
	header.Put(p.payload)
	p.hosts[stream.From].stack.Send(stream.Group, p.payload[:stream.SizeOf(header.Sequence)])
}
