package lab

import (
	"fmt"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// makeRadios gives each router of an ad hoc network a radio interface, which stays down until all daemons are running.
func (l *Lab) makeRadios() error {
	if l.AdHoc == nil {
		return nil
	}
	for _, r := range l.routers {
		if err := l.makeRadio(r); err != nil {
			return fmt.Errorf("the radio of %s: %w", r.name, err)
		}
	}
	return nil
}

func (l *Lab) makeRadio(r *router) (err error) {
	r.radio, err = l.newTUN(r.node, scenario.RadioPort, play.LinkMTU)
	if err != nil {
		return err
	}
	r.addPort(r.radio.Interface, dataplane.Radio)
	return l.steps(r.radio.DetachFromPoller, func() error { return r.radio.SetUp(false) }, func() error {
		return l.readTUN(r.radio, r.name, func(packet []byte) {
			l.cells[r.id].pcap.record(packet)
			l.player.FromRadio(r.id, packet)
		})
	})
}

// switchOnRadios blocks the event loop while it brings the radios up, so that no packet is delivered before every node
// can receive.
func (l *Lab) switchOnRadios() (err error) {
	if l.AdHoc == nil {
		return nil
	}
	done := make(chan error, 1)
	if err := l.call(func() { done <- l.eachRouter(func(r *router) error { return r.radio.SetUp(true) }) }); err != nil {
		return err
	}
	return <-done
}

// ToRadio implements play.AdHocNetwork.
func (l *Lab) ToRadio(r topology.Router, packet []byte) {
	l.cells[r].pcap.record(packet)
	if !l.routeUnicast(l.routers[r], packet) && l.routers[r].radio.Write(packet) != nil {
		l.dropped++
	}
}
