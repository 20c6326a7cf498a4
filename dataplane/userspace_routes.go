package dataplane

import "slices"

// maxUnsentMisses is about what the eBPF engine's ring holds.
const maxUnsentMisses = 2048

func (e *userspaceEngine) SetRoute(route Route) error {
	return e.locked(func() error {
		err := e.forwarder.SetRoute(route)
		if err == nil {
			e.withdraw(route.Flow, route.Watch)
		}
		return err
	})
}

func (e *userspaceEngine) DeleteRoute(flow Flow) error {
	return e.locked(func() error {
		e.withdraw(flow, 0)
		return e.forwarder.DeleteRoute(flow)
	})
}

// notify loses only misses to a reader that lags: the next packet brings another.
func (e *userspaceEngine) notify(event Event) {
	if event.Kind != Miss || len(e.unsent) < maxUnsentMisses {
		e.post(event)
	}
}

// withdraw cancels the events that a flow's earlier watches asked for.
func (e *userspaceEngine) withdraw(flow Flow, watch uint32) {
	e.unsent = slices.DeleteFunc(e.unsent, func(old Event) bool { return old.Watch != 0 && old.Watch != watch && old.Flow == flow })
}

func (e *userspaceEngine) Route(flow Flow) (RouteStatus, error) {
	return whileLocked(e.chassis, func() (RouteStatus, error) { return e.forwarder.Route(flow) })
}

func (e *userspaceEngine) Routes() ([]RouteStatus, error) {
	return whileLocked(e.chassis, e.forwarder.Routes)
}

// Drops adds what happens in the sockets to what the forwarder has counted.
func (e *userspaceEngine) Drops() ([]DropCount, error) {
	return whileLocked(e.chassis, func() ([]DropCount, error) {
		overflows, err := e.listener.Overflows()
		e.drops[DropQueueFull] += overflows
		if e.drops[DropTransmitFailed] = e.toPorts.Refused(); e.toTunnels != nil {
			e.drops[DropTransmitFailed] += e.toTunnels.Refused()
		}
		drops, _ := e.forwarder.Drops() // it never fails
		for i, drop := range drops {
			drops[i].Packets += e.drops[drop.Reason]
		}
		return drops, err
	})
}

func whileLocked[T any](e *chassis, read func() (T, error)) (value T, err error) {
	err = e.locked(func() error {
		value, err = read()
		return err
	})
	return value, err
}
