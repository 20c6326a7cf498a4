package dataplane

import "time"

// ebpfEngine keeps the kernel's tables, which bpf/tables.h describes, in step
// with the routes that it is given and the interfaces that it finds.
type ebpfEngine struct {
	*chassis
	lockedRing
	noXDP    bool
	settings bpfSettings
	objects  *bpfObjects
	devmaps  *devmapPool

	retirement doorbell
	routed     doorbell

	// Under mu.
	ports       []*port // in the order of AddPort
	portNamed   map[Port]*port
	portAt      map[int]*port // by ifindex, while attached
	attachments int
	routes      map[Flow]*route
	sources     map[Flow]int // how many (S,G) routes go before each (*,G)
	records     recordTable
	fanouts     fanoutTable
	overlay     kernelOverlay
	kept        *kernelRing
}

// NewEBPF starts an engine that forwards in the kernel, with XDP and TC. It
// serves the network namespace of the calling thread, which takes one engine.
func NewEBPF(config Config) (Engine, error) { return newEBPF(config, keepFor) }

func newEBPF(config Config, keepFor time.Duration) (Engine, error) {
	e := &ebpfEngine{
		chassis:    newChassis(config),
		noXDP:      config.NoXDP,
		retirement: newDoorbell(),
		routed:     newDoorbell(),
		portNamed:  map[Port]*port{},
		portAt:     map[int]*port{},
		routes:     map[Flow]*route{},
		sources:    map[Flow]int{},
	}
	e.kept = &kernelRing{logFailure: e.logFailure}
	e.lockedRing = lockedRing{e.chassis, e.kept}
	if err := e.start(func() error { return e.load(keepFor) }, e.startWorkers); err != nil {
		return nil, err
	}
	return e, nil
}

func (e *ebpfEngine) load(keepFor time.Duration) error {
	helper, err := newHelper()
	if err != nil {
		return err
	}
	e.onClose(func() error { return e.ns.Do(helper.remove) })

	e.settings = helper.settings(e.address).withRing(e.ringSize, keepFor)
	if e.objects, err = loadPrograms(e.settings); err != nil {
		return err
	}
	e.onClose(e.objects.Close)
	e.onClose(e.kept.close)
	if err := e.kept.open(e.objects, e.settings); err != nil {
		return err
	}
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
	e.openForWorkers()
	if err := e.startEvents(); err != nil {
		return err
	}
	e.workers.Go(func() { e.whenRung(e.devmaps.low, "stock devmaps", e.devmaps.stock) })
	e.workers.Go(func() { e.whenRung(e.retirement, "reclaim old routes", e.reclaimWhenDue) })
	e.workers.Go(func() { e.whenRung(e.routed, "forget idle flows", e.sweepWhileInUse) })
	return e.follow(e.interfaceChanged)
}
