package dataplane

import (
	"errors"
	"time"
)

// A doorbell wakes a worker, which otherwise sleeps with no timer. Rings that
// it has not yet heard count as one.
type doorbell chan struct{}

func newDoorbell() doorbell { return make(doorbell, 1) }

func (d doorbell) ring() {
	select {
	case d <- struct{}{}:
	default:
	}
}

// whenRung does a job after each ring, until the engine is closed.
func (e *chassis) whenRung(bell doorbell, what string, job func() error) {
	for {
		select {
		case <-e.done:
			return
		case <-bell:
			e.logFailure(what, job())
		}
	}
}

func (e *chassis) logFailure(what string, err error) {
	if err != nil && !errors.Is(err, ErrClosed) {
		e.log.Error("failed to "+what, "error", err)
	}
}

// pause returns ErrClosed if Close cuts it short.
func (e *chassis) pause(d time.Duration) error {
	select {
	case <-e.done:
		return ErrClosed
	case <-time.After(d):
		return nil
	}
}
