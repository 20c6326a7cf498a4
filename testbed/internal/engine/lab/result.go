package lab

import (
	"github.com/roamtree/roamtree/internal/linux/sockets"
	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// result combines the routers' counters with what the hosts measured.
func (l *Lab) result() (result measure.Result, err error) {
	if err := l.inTurn(func() error { return nil }); err != nil { // to let the last fault finish
		return result, err
	}
	traffics := make([]traffic, len(l.routers))
	err = l.eachRouter(func(r *router) (err error) {
		traffics[r.id], err = r.traffic()
		if !r.crashed.Load() {
			l.collect(r)
		}
		return err
	})
	if err != nil {
		return result, err
	}
	made := make(chan measure.Result, 1)
	if err := l.call(func() { made <- l.buildResult(traffics) }); err != nil {
		return result, err
	}
	return <-made, nil
}

func (l *Lab) buildResult(traffics []traffic) measure.Result {
	result := l.player.Result()
	result.Testbed.Dropped = l.dropped + l.overflows()
	for reason, packets := range l.lost {
		measure.AddDrops(&result, reason, packets)
	}
	for _, r := range l.routers {
		r.counts.addTo(&result, traffics[r.id])
	}
	l.stats.AddTo(&result)
	measure.WarnOfOverload(&result)
	l.mu.Lock()
	defer l.mu.Unlock()
	result.Warnings = append(result.Warnings, l.warnings...)
	return result
}

func (c *linkCounts) addTo(result *measure.Result, now traffic) {
	result.Totals.ControlMessages += now.control - c.atSettle.control
	result.Totals.LinkTransmissions += now.data - min(now.data, c.atStart.data)
}

// overflows counts the packets that were dropped because the event loop did not read them in time.
func (l *Lab) overflows() (packets uint64) {
	for _, t := range l.tuns {
		_, dropped, _ := t.Transmitted() // readTUN has already warned of a TUN that was deleted
		packets += dropped
	}
	if l.relay != nil {
		packets += sockets.Drops(l.relay.socket)
	}
	for _, s := range l.stacks {
		if s != nil {
			for _, fd := range s.members {
				packets += sockets.Drops(fd)
			}
		}
	}
	return packets
}
