package bench

import (
	"context"
	"errors"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/internal/clock"
	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/internal/hook"
	"github.com/roamtree/roamtree/internal/labs"
	"github.com/roamtree/roamtree/testbed/internal/cores"
	"github.com/roamtree/roamtree/testbed/internal/daemon"
	"github.com/roamtree/roamtree/testbed/internal/rig"
)

// joinRate sets how finely a delay is measured: to 20 µs.
const joinRate = 50_000

// Join is how soon a running vrouter follows IGMPv3 (RFC 3918, 6.1 and 6.2).
type Join struct {
	rig.Shape
	Contender rig.Contender  `json:"contender"`
	Attach    dataplane.Path `json:"attach"`
	Loaded    bool           `json:"loaded"`
	Copies    float64        `json:"copies_per_s"` // that the router made meanwhile

	Failed int    `json:"failed"` // joins and leaves that had no effect within a trial
	Join   *Times `json:"join_us"`
	Leave  *Times `json:"leave_us"`
}

func (r *run) join() error {
	for _, shape := range r.shapes() {
		config := rig.Config{Shape: shape, Cores: r.cores[:1], Watch: true}
		if err := r.withRigs(config, []rig.Contender{rig.Vacant}, func(rigs []*rig.Rig) error { return r.joinAt(rigs[0]) }); err != nil {
			return err
		}
	}
	return nil
}

func (r *run) joinAt(on *rig.Rig) (err error) {
	claim, err := r.Claim("bench")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, claim.Release()) }()
	d, err := r.startRouter(on.Routers[0], claim)
	if err != nil {
		return err
	}
	defer func() { // without TCX, idle filters would keep maps for as long as the rig's namespace lasts
		daemon.Kill(d)
		err = errors.Join(err, on.Routers[0].Do(hook.Sweep))
	}()
	ports, err := d.Ask(r.ctx, admin.Ports, daemon.StartLimit)
	if err != nil {
		return err
	}
	claim.AddMaps(d.Pid)
	cores.Confine(d.Pid, r.cores[1:])
	member, err := on.Member(0)
	for _, loaded := range []bool{false, true} {
		if err == nil {
			r.Say("join at %s: %d joins and leaves, %s apart", on.Shape, r.Repeats, r.Trial)
			err = r.churn(on, member, Join{Shape: on.Shape, Contender: on.Contender, Attach: ports.Ports[0].Ingress, Loaded: loaded})
		}
	}
	return err
}

// startRouter runs a daemon with LANs all round. Group 0 is for joining, and group 1 floods as the load.
func (r *run) startRouter(router *rig.Router, claim *labs.Claim) (*daemon.Daemon, error) {
	program, err := labs.Vrouter()
	if err != nil {
		return nil, err
	}
	c := config.Router{Name: "bench", Routes: []config.Route{{Group: rig.Plain.Group(1), From: []dataplane.Port{dataplane.Port(router.In.Name)}}}}
	for _, port := range slices.Insert(slices.Clone(router.Outputs), 0, router.In) {
		c.Ports = append(c.Ports, config.Port{Name: dataplane.Port(port.Name), Role: dataplane.LAN})
	}
	for _, port := range c.Ports[1:] {
		c.Routes[0].To = append(c.Routes[0].To, port.Name)
	}
	return daemon.Start(program, router.Node, c, claim.Path("router"))
}

func (r *run) churn(on *rig.Rig, member rig.Member, row Join) error {
	stream := rig.Load{Mode: rig.Plain, Frame: 64, Burst: 1, Cores: 1, Groups: 1, Rate: joinRate, Duration: math.MaxInt64, Tag: func(int) uint64 { return 1 }}
	if row.Loaded { // as fast as can be, and every other packet to the flood
		stream.Groups, stream.Rate, stream.Tag = 2, 0, func(n int) uint64 { return uint64(1 - n%2) }
	}
	ctx, stop := context.WithCancel(r.ctx)
	var sending errgroup.Group
	sending.Go(func() error {
		_, err := on.Send(ctx, 0, stream)
		return err
	})
	start := clock.Now()
	before, errBefore := on.Sinks.Count()
	err := cores.On(r.cores[1:], func() error { return r.cycle(on, member, &row) })
	after, errAfter := on.Sinks.Count()
	row.Copies = math.Round(float64(after-before) / (clock.Now() - start).Seconds())
	stop()
	r.report.Join = append(r.report.Join, row)
	return errors.Join(err, errBefore, errAfter, sending.Wait())
}

func (r *run) cycle(on *rig.Rig, member rig.Member, row *Join) error {
	var joins, leaves []time.Duration
	for round := -1; round < r.Repeats; round++ { // one to warm up, in which the router learns of the source
		joined, err := r.announce(on, member, true)
		if err != nil {
			return err
		}
		left, err := r.announce(on, member, false)
		switch {
		case err != nil:
			return err
		case round < 0:
		case len(joined) == 0 || len(left) > 0 && slices.Max(left) > r.Trial*3/4:
			row.Failed++
		default:
			joins, leaves = append(joins, slices.Min(joined)), append(leaves, slices.Max(append(left, 0)))
		}
	}
	row.Join, row.Leave = timesOf(joins), timesOf(leaves)
	return nil
}

// announce sends a report, and returns how long after it each packet of the next trial arrived.
func (r *run) announce(on *rig.Rig, member rig.Member, join bool) (arrivals []time.Duration, err error) {
	at, err := member.Report(rig.Plain.Group(0), join)
	if err != nil {
		return nil, err
	}
	select {
	case <-r.ctx.Done():
		return nil, context.Cause(r.ctx)
	case <-time.After(r.Trial):
	}
	seen, err := on.Sinks.Sightings()
	for _, s := range seen {
		if s.Tag == 1 && s.Sink == 0 && s.Time >= at { // the router's queries look tagged too
			arrivals = append(arrivals, s.Time-at)
		}
	}
	return arrivals, err
}
