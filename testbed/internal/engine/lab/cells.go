package lab

import (
	"fmt"
	"time"

	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/linux/clock"
	"github.com/roamtree/roamtree/testbed/internal/engine/medium"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/engine/probes"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

// A cell is a TUN interface of its router. This process holds the other end, and acts as the radio.
type cell struct {
	router    *router
	tun       *node.TUN
	stopwatch *probes.Stopwatch
	pcap      *pcapFile
}

func (l *Lab) makeCells() error {
	for id, declared := range l.Cells {
		c := &cell{router: l.routers[declared.Router]}
		l.cells = append(l.cells, c)
		err := l.steps(
			func() error { return l.makeCell(c, scenario.CellID(id)) },
			func() error { return l.startStopwatch(c) },
		)
		if err != nil {
			return fmt.Errorf("cell %s: %w", declared.Name, err)
		}
	}
	return nil
}

func (l *Lab) makeCell(c *cell, id scenario.CellID) (err error) {
	c.tun, err = l.newTUN(c.router.node, string(l.Cells[id].Port), play.LinkMTU)
	if err != nil {
		return err
	}
	if err := c.tun.DetachFromPoller(); err != nil {
		return err
	}
	return l.readTUN(c.tun, l.Cells[id].Name, func(packet []byte) {
		l.record(c, packet)
		l.player.FromRouter(id, packet)
	})
}

// startStopwatch attaches the eBPF probe that gives handoffs their first_forwarded_us.
func (l *Lab) startStopwatch(c *cell) (err error) {
	if l.Duration == 0 || l.AdHoc != nil { // these labs measure no handoffs
		return nil
	}
	c.stopwatch, err = probes.NewStopwatch(c.tun.Interface)
	switch {
	case err != nil && l.Engine != config.Userspace:
		return config.SuggestUserspace(err)
	case err != nil:
		l.noStopwatch.Do(func() { l.warn("handoffs lack first_forwarded_us, because measuring it needs eBPF: %v", err) })
		return nil
	}
	l.cleanups = append(l.cleanups, func() { c.stopwatch.Close() })
	return l.Claim.AddMap(c.stopwatch.Map)
}

// record writes a packet to the cell's capture. In an ad hoc network the capture holds the radio's packets instead.
func (l *Lab) record(c *cell, packet []byte) {
	if l.AdHoc == nil {
		c.pcap.record(packet)
	}
}

// Forwarded implements play.Network. The stopwatch cannot see the packet inside a repair, which is therefore dated by
// when this process read it from the cell.
func (l *Lab) Forwarded(into scenario.CellID, packet []byte) (time.Duration, bool) {
	if medium.IsRepair(packet) {
		return l.player.TransmittedAt(into), true
	}
	at, seen := l.cells[into].stopwatch.SentAt(packet)
	return at - clock.Of(l.loop.Started()), seen
}

// ToRouter implements play.Network.
func (l *Lab) ToRouter(from scenario.CellID, packet []byte) {
	c := l.cells[from]
	l.record(c, packet)
	if l.routeUnicast(c.router, packet) {
		return
	}
	if c.router.off {
		l.lost[play.RouterDown]++
	} else if c.tun.Write(packet) != nil {
		l.dropped++
	}
}
