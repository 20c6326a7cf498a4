package dataplane

import (
	"errors"
	"os/exec"
	"sync/atomic"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestAClaimIsFreeAgainThoughTheProcessForks(t *testing.T) {
	ns := quietNamespace(t)
	var children errgroup.Group
	var done atomic.Bool
	children.Go(func() (err error) {
		defer done.Store(true)
		for range 100 {
			err = errors.Join(err, exec.CommandContext(t.Context(), "true").Run())
		}
		return err
	})
	err := ns.Do(func() (err error) {
		for err == nil && !done.Load() {
			var e chassis
			if err = e.claimNamespace(); err == nil {
				err = e.undo[0]()
			}
		}
		return err
	})
	must(t, errors.Join(err, children.Wait()))
}
