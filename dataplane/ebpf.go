package dataplane

import (
	"cmp"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"sync"

	"github.com/roamtree/roamtree/dataplane/internal/netdev"
	"github.com/roamtree/roamtree/internal/namespace"
)

// Config is what an engine needs to start.
type Config struct {
	// Address is the IPv4 address where tunnels start and end. Without one there are no tunnels.
	Address netip.Addr
	// NoXDP leaves all work to TC, to measure that path or to avoid a driver's fault.
	NoXDP bool
	// Log hears of ports' paths, and of failures that no call can return. It may be nil.
	Log *slog.Logger
}

// ebpfEngine keeps the kernel's tables, which bpf/tables.h describes, in step
// with the routes that it is given and the interfaces that it finds.
type ebpfEngine struct {
	address netip.Addr
	noXDP   bool
	log     *slog.Logger
	ns      *namespace.Namespace
	devices *netdev.Devices
	objects *bpfObjects
	devmaps *devmapPool

	events     chan Event
	portEvents doorbell
	retirement doorbell
	routed     doorbell

	done      chan struct{}
	workers   sync.WaitGroup
	undo      []func() error // what Close does, last first
	closeOnce sync.Once

	mu          sync.Mutex
	closed      bool
	ports       []*port // in the order of AddPort
	portNamed   map[Port]*port
	portAt      map[int]*port // by ifindex, while attached
	attachments int
	routes      map[Flow]*route
	sources     map[netip.Addr]int // how many (S,G) routes each group has
	records     recordTable
	fanouts     fanoutTable
	unsent      []Event // about ports
}

// NewEBPF starts an engine that forwards in the kernel, with XDP and TC. It
// serves the network namespace of the calling thread, which takes one engine.
func NewEBPF(config Config) (Engine, error) {
	if config.Address.IsValid() {
		if err := checkTunnelEnd(config.Address); err != nil {
			return nil, err
		}
	}
	e := &ebpfEngine{
		address:    config.Address,
		noXDP:      config.NoXDP,
		log:        cmp.Or(config.Log, slog.New(slog.DiscardHandler)),
		events:     make(chan Event, eventBacklog),
		portEvents: newDoorbell(),
		retirement: newDoorbell(),
		routed:     newDoorbell(),
		done:       make(chan struct{}),
		portNamed:  map[Port]*port{},
		portAt:     map[int]*port{},
		routes:     map[Flow]*route{},
		sources:    map[netip.Addr]int{},
	}
	for _, step := range []func() error{e.openNamespace, e.load, e.startWorkers} {
		if err := step(); err != nil {
			return nil, errors.Join(err, e.Close())
		}
	}
	return e, nil
}

func (e *ebpfEngine) onClose(undo func() error) { e.undo = append(e.undo, undo) }

func (e *ebpfEngine) openNamespace() (err error) {
	if e.ns, err = namespace.Current(); err != nil {
		return err
	}
	e.onClose(e.ns.Close)
	if e.devices, err = netdev.Open(); err != nil {
		return err
	}
	e.onClose(e.devices.Close)
	return nil
}

func (e *ebpfEngine) load() error {
	helper, err := newHelper()
	if err != nil {
		return err
	}
	e.onClose(func() error { return e.ns.Do(helper.remove) })

	if e.objects, err = loadPrograms(helper.settings(e.address)); err != nil {
		return err
	}
	e.onClose(e.objects.Close)
	if err := helper.start(e.objects); err != nil {
		return err
	}

	e.devmaps = newDevmapPool(e.objects.Devmaps, e.ns)
	e.onClose(e.devmaps.close)
	counts, err := mapCounters(e.objects.RecordCounts)
	if err != nil {
		return err
	}
	e.onClose(counts.close)
	e.records = recordTable{records: e.objects.Records, counts: counts}
	e.fanouts = newFanoutTable(e.objects, e.devmaps, helper.xdpEnd)
	e.onClose(e.detachPorts)
	return e.devmaps.stock()
}

func (e *ebpfEngine) startWorkers() error {
	e.onClose(func() error {
		e.workers.Wait()
		return nil
	})
	if err := e.startEvents(); err != nil {
		return err
	}
	e.workers.Go(func() { e.whenRung(e.devmaps.low, "stock devmaps", e.devmaps.stock) })
	e.workers.Go(func() { e.whenRung(e.retirement, "reclaim old routes", e.reclaimWhenDue) })
	e.workers.Go(func() { e.whenRung(e.routed, "forget idle flows", e.sweepWhileInUse) })

	watcher, err := netdev.Watch(e.interfaceChanged, func(err error) {
		e.log.Error("no longer following interfaces", "error", err)
	})
	if err != nil {
		return err
	}
	e.onClose(watcher.Close)
	return nil
}

// locked runs work with the tables to itself, unless the engine is closed.
func (e *ebpfEngine) locked(work func() error) error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return ErrClosed
	}
	return work()
}

func (e *ebpfEngine) Close() (err error) {
	e.closeOnce.Do(func() {
		e.mu.Lock()
		e.closed = true
		e.mu.Unlock()

		close(e.done)
		for _, undo := range slices.Backward(e.undo) {
			err = errors.Join(err, undo())
		}
		close(e.events)
	})
	return err
}
