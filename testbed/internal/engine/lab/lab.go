// Package lab runs scenarios in the kernel. Each router is a network namespace with a vrouter process, each link is a
// veth pair, and each cell is a TUN interface. docs/design/lab.md describes the design.
//
// One event loop runs the radio, the hosts and the impaired links. Work that may block, such as starting processes
// and netlink calls, runs on other goroutines.
package lab

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/roamtree/roamtree/internal/app/secret"
	"github.com/roamtree/roamtree/internal/linux/clock"
	"github.com/roamtree/roamtree/internal/linux/eventloop"
	"github.com/roamtree/roamtree/internal/linux/pins"
	"github.com/roamtree/roamtree/internal/linux/sockets"
	"github.com/roamtree/roamtree/testbed/internal/engine/node"
	"github.com/roamtree/roamtree/testbed/internal/engine/play"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/routerstats"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A Lab is a network of namespaces in the kernel. It implements play.Network.
type Lab struct {
	Config
	loop    *eventloop.Loop
	player  *play.Player
	stats   *routerstats.Collector
	routers []*router
	cells   []*cell
	links   []*link
	stacks  []*stack // by host; nil for a light host
	relay   *relay   // nil if no link needs it
	tuns    []*node.TUN
	pcaps   []*pcapFile
	pins    *pins.Private // nil without eBPF

	key []byte // the routers share it

	programSet
	resolver func() resolver
	paths    atomic.Pointer[[][]topology.Path] // between the routers, as their unicast routes now have them

	loopCore, daemonCores []int // both empty if the cores are not divided

	// Only the event loop uses these.
	reader  sockets.Reader
	unicast unicast
	buffer  [1 << 16]byte
	dropped uint64            // packets that the testbed itself failed to deliver
	lost    map[string]uint64 // packets lost to the scenario's faults, by reason

	// The fault goroutine serves these channels, which are long enough that the loop never blocks.
	faults   chan func() error
	flaps    chan *flapWatch
	state    *scenario.NetworkState // what that goroutine has applied, which may lag behind the player's state
	commands sync.Mutex             // lets one command change the lab at a time

	ctx      context.Context // ends with Close, or with the first failure
	fail     context.CancelCauseFunc
	tasks    sync.WaitGroup
	cleanups []func() // Close runs them concurrently

	mu          sync.Mutex
	warnings    []string
	noStopwatch sync.Once // guards the warning that the stopwatch cannot be loaded
	changed     sync.Once // guards the warning that the user has changed the network
}

// Build returns when every router is running. The lab fails when the context ends, and must be closed even then.
func Build(ctx context.Context, c Config) (*Lab, error) {
	l := &Lab{Config: c, stats: routerstats.New(c.Plan), state: scenario.NewNetworkState(c.Scenario, c.Paths), lost: map[string]uint64{}}
	// Any event may be a cut with a later detection, and so may a command for any link.
	l.faults = make(chan func() error, 2*len(c.Events)+len(c.Graph.Links)+4)
	l.resolver = sync.OnceValue(l.newResolver)
	l.ctx, l.fail = context.WithCancelCause(l.outlast(ctx))
	if err := l.build(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Lab) build() (err error) {
	l.loop, err = eventloop.New()
	if err != nil {
		return err
	}
	l.divideCores()
	l.key = secret.New()
	if err := secret.Write(l.Claim.Path(keyFile), l.key); err != nil {
		return err
	}
	if err := l.steps(l.mountPins, l.makeRouters, l.makeCells, l.makeRadios, l.makeHosts); err != nil {
		return err
	}
	l.player = play.New(play.Config{
		Plan: l.Plan, Network: l, Key: l.key, Boot: uint64(clock.Wall()), Wall: clock.Wall, Timers: &l.loop.Timers, Clock: l.loop.Now,
		Caching: l.caching, Reported: l.logIncidents(), Log: l.Log, Addressees: l.unicast.addressees,
	})
	if err := l.steps(l.makeLinks, l.openCaptures, l.Claim.Save, l.watchFlaps, l.updateTopology, l.startDaemons, l.preparePrograms, l.Claim.Save, l.serve); err != nil {
		return err
	}
	l.run(l.runLoop)
	l.run(l.applyFaults)
	return nil
}

// steps runs functions in order, until one of them or the lab itself fails.
func (l *Lab) steps(steps ...func() error) error {
	for _, step := range steps {
		err := step()
		if l.ctx.Err() != nil {
			return context.Cause(l.ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// run starts a background task. If the task fails, the lab fails.
func (l *Lab) run(task func() error) {
	l.tasks.Go(func() {
		if err := task(); err != nil {
			l.fail(err)
		}
	})
}

// eachRouter calls work for every router. It runs several calls per core, because they mostly wait for the kernel.
func (l *Lab) eachRouter(work func(*router) error) error {
	group, ctx := errgroup.WithContext(l.ctx)
	group.SetLimit(4 * runtime.GOMAXPROCS(0))
	for _, r := range l.routers {
		group.Go(func() error {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if err := work(r); err != nil {
				return fmt.Errorf("router %s: %w", r.name, err)
			}
			return nil
		})
	}
	return group.Wait()
}

func (l *Lab) newNode(settings []node.Setting) (*node.Node, error) {
	if l.ctx.Err() != nil {
		return nil, context.Cause(l.ctx)
	}
	n, err := node.New(settings)
	if err != nil {
		return nil, err
	}
	l.cleanups = append(l.cleanups, n.Close)
	return n, l.Claim.AddNamespace(n.Namespace)
}

// await runs begin on the event loop, and waits until done is called.
func (l *Lab) await(begin func(done func())) error {
	done := make(chan struct{})
	l.loop.Post(func() { begin(func() { close(done) }) })
	select {
	case <-done:
		return nil
	case <-l.ctx.Done():
		return context.Cause(l.ctx)
	}
}

// call runs work on the event loop, and waits for it.
func (l *Lab) call(work func()) error {
	return l.await(func(done func()) {
		work()
		done()
	})
}

// onLoop is like call, for work that may fail.
func (l *Lab) onLoop(work func() error) error {
	result := make(chan error, 1)
	if err := l.call(func() { result <- work() }); err != nil {
		return err
	}
	return <-result
}

// Settle returns when the network is ready for time 0. The warnings say what has not settled.
func (l *Lab) Settle() (warnings []string, err error) {
	err = l.steps(l.takeControlBaseline, l.switchOnRadios, func() error { return l.await(l.player.Settle) }, l.startCounting,
		func() error { return l.call(func() { warnings = l.player.Warnings() }) })
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Concat(warnings, l.warnings), err
}

// Play plays the scenario from time 0. Without a duration it returns only when the lab fails.
func (l *Lab) Play() (result measure.Result, err error) {
	atStart := l.schedstats()
	if err := l.await(l.start); err != nil {
		return result, err
	}
	wait := l.daemonWait(atStart)
	if result, err = l.result(); err != nil {
		return result, err
	}
	result.Testbed.DaemonWait = wait.Microseconds()
	measure.WarnOfLateness(&result)
	err = l.addPrograms(&result)
	return result, err
}

func (l *Lab) start(finished func()) {
	l.player.Start(finished)
	l.schedulePrograms()
}

func (l *Lab) warn(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.warnings = append(l.warnings, fmt.Sprintf(format, args...))
}

// Close kills the daemons and closes every descriptor. Releasing the claim then waits until the kernel has freed them.
func (l *Lab) Close() (err error) {
	l.fail(errors.New("the lab is being removed"))
	l.tasks.Wait()
	l.endPrograms()
	if l.pins != nil {
		l.pins.Close()
	}
	l.killDaemons(l.routers...)
	// The cleanups run concurrently, because most of them wait for an RCU grace period.
	var closing errgroup.Group
	closing.SetLimit(64)
	for _, cleanup := range l.cleanups {
		closing.Go(func() error {
			cleanup()
			return nil
		})
	}
	for _, t := range l.pcaps {
		closing.Go(t.close)
	}
	err = closing.Wait()
	if l.loop != nil {
		l.loop.Close()
	}
	return err
}

func (l *Lab) closeLater(fd int) { l.cleanups = append(l.cleanups, func() { unix.Close(fd) }) }
