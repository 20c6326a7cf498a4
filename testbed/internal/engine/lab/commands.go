package lab

// This file serves `mhsim cut`, `heal`, `link`, `crash` and `restart`.

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/inventory"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// change applies an event now, and returns what it has changed once that holds.
func (l *Lab) change(c inventory.Change) (a inventory.Answer, err error) {
	e, err := l.ParseCommand(scenario.Action(c.Action), c.Routers, c.Values)
	if err != nil {
		return a, err
	}
	l.commands.Lock()
	defer l.commands.Unlock()
	if e.Action == scenario.Crash || e.Action == scenario.Restart {
		r := l.routers[e.Router]
		if err := l.changeRouter(r, e); err != nil {
			return a, err
		}
		return inventory.Answer{Router: new(r.describe())}, nil
	}
	k := l.links[e.Link]
	if err := l.changeLink(k, e); err != nil {
		return a, err
	}
	described := make(chan inventory.Link, 1)
	if err := l.call(func() { described <- l.describeLink(k) }); err != nil {
		return a, err
	}
	return inventory.Answer{Link: new(<-described)}, nil
}

func (l *Lab) changeRouter(r *router, e scenario.Event) error {
	switch state := r.describe().State; {
	case e.Action == scenario.Restart && state == inventory.Running:
		return usage.Errorf("%q is running; `mhsim crash` must come first", r.name)
	case e.Action == scenario.Restart && state == inventory.Dead: // its daemon has died, and left its tables behind
		if err := l.command(scenario.Event{Action: scenario.Crash, Router: r.id}); err != nil {
			return err
		}
	}
	if err := l.command(e); err != nil {
		return err
	}
	if e.Action == scenario.Restart {
		if _, err := r.daemon.Load().Ask(l.ctx, admin.Status, node.StartTimeout); err != nil {
			return fmt.Errorf("router %s: %w", r.name, err)
		}
	}
	for _, k := range l.links {
		if slices.Contains(k.routers[:], r) {
			if err := l.awaitPorts(k); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Lab) changeLink(k *link, e scenario.Event) error {
	if err := l.onLoop(func() error { return l.checkLinkCommand(k, e) }); err != nil {
		return err
	}
	if needsMedium(e) {
		if err := l.inTurn(func() error { return l.divertLink(k) }); err != nil {
			return fmt.Errorf("pass the link %s through mhsim: %w", k, err)
		}
		if err := l.awaitPorts(k); err != nil {
			return err
		}
	}
	if err := l.command(e); err != nil {
		return err
	}
	return l.awaitPorts(k)
}

// checkLinkCommand refuses a command that would fail or change nothing, before the link is touched.
func (l *Lab) checkLinkCommand(k *link, e scenario.Event) error {
	state := l.player.State
	if err := state.Check(e); err != nil && e.Action == scenario.Heal && k.downByHand.Load() {
		return usage.Errorf("%w, but was set down by hand; `ip link set` brings it up again", err)
	} else if err != nil {
		return usage.Errorf("%w", err)
	}
	if e.Action == scenario.ChangeLink {
		if after, _ := state.LinkAfter(e); sameQuality(&after, state.Link(k.index)) {
			return usage.Errorf("the link %s has that quality already", k)
		}
	}
	return nil
}

func sameQuality(a, b *topology.Link) bool {
	return a.Quality == b.Quality && a.From(a.Ends[1]) == b.From(b.Ends[1])
}

// command has the player apply an event, and waits until the kernel has followed.
func (l *Lab) command(e scenario.Event) error {
	err := l.onLoop(func() error {
		if err := l.player.Command(e); err != nil {
			return usage.Errorf("%w", err)
		}
		return nil
	})
	if err != nil {
		return err
	}
	l.warnOfChange("`mhsim %s` changed the network", e.Action)
	return l.inTurn(func() error { return nil })
}

// warnOfChange records, once, that a measured run has not been the scenario alone.
func (l *Lab) warnOfChange(format string, args ...any) {
	l.changed.Do(func() {
		l.warn("%s during the run; the result is not that of the scenario, and its causes of loss may be wrong", fmt.Sprintf(format, args...))
	})
}

// awaitPorts waits until the daemons at a link's ends have seen its carrier, and no longer send past its diversion.
func (l *Lab) awaitPorts(k *link) error {
	ctx, cancel := context.WithTimeoutCause(l.ctx, answerTimeout, errors.New("its vrouter has not followed the change"))
	defer cancel()
	for side, r := range k.routers {
		diverted := k.diverted[side].Load()
		hasFollowed := func(p dataplane.PortStatus) bool {
			return p.Name == k.ports[side] && p.Up == k.isUp() && (!diverted || !p.Up || p.Egress != dataplane.XDP)
		}
		switch state := r.describe().State; {
		case state == inventory.Running:
			if err := awaitPort(ctx, r, hasFollowed); err != nil {
				return fmt.Errorf("router %s: %w", r.name, err)
			}
		case state == inventory.Dead && diverted:
			return fmt.Errorf("router %s: its vrouter has died, and its eBPF programs may bypass the change; `mhsim restart` starts another", r.name)
		}
	}
	return nil
}

func awaitPort(ctx context.Context, r *router, holds func(dataplane.PortStatus) bool) error {
	poll := time.NewTicker(2 * time.Millisecond)
	defer poll.Stop()
	for {
		answer, err := r.daemon.Load().Ask(ctx, admin.Ports, 2*answerTimeout)
		if err != nil || slices.ContainsFunc(answer.Ports, holds) {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-poll.C:
		}
	}
}

// describeLink runs on the event loop.
func (l *Lab) describeLink(k *link) inventory.Link {
	state := l.player.State
	now := state.Link(k.index)
	d := inventory.Link{
		Ends: [2]string{k.routers[0].name, k.routers[1].name}, State: inventory.LinkUp,
		Quality: describeQuality(now.Quality), Changed: !sameQuality(now, &l.Graph.Links[k.index]),
	}
	if now.Reverse != nil {
		d.Reverse = new(describeQuality(*now.Reverse))
	}
	switch {
	case state.IsUndetected(k.index):
		d.State = inventory.LinkUndetected
	case state.IsCut(k.index):
		d.State = inventory.LinkCut
	case !state.HasCarrier(k.index) || k.downByHand.Load():
		d.State = inventory.LinkDown
	}
	return d
}

func describeQuality(q topology.Quality) inventory.Quality {
	return inventory.Quality{Delay: q.Delay.Microseconds(), Jitter: q.Jitter.Microseconds(), Loss: q.Loss, Burst: q.Burst, Rate: q.Rate, Queue: q.Queue}
}
