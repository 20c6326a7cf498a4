package dataplane

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/cilium/ebpf"
)

// kernelOverlay is what the eBPF engine knows of the tables in bpf/overlay.h.
type kernelOverlay struct {
	layout
	loaded  bool // the programs that route by counter
	version uint32
	value   bpfOverlay
	forks   []*fanout
	exits   map[int]int // by ifindex, the port's attachment
	steered Routed      // by Steer
}

func (e *ebpfEngine) SetOverlay(o Overlay) error {
	err := e.locked(func() error {
		l, err := newLayout(o, e.address, func(name Port) (role Role) {
			if p := e.portNamed[name]; p != nil {
				role = p.role
			}
			return role
		})
		if err == nil && l.exists() && !e.overlay.loaded {
			err = e.startOverlay()
		}
		if err != nil {
			return err
		}
		return e.installOverlay(l)
	})
	if err != nil {
		return fmt.Errorf("set the overlay: %w", err)
	}
	return nil
}

// startOverlay is put off until now so that a router without one neither waits for the verifier nor runs xdp_split.
func (e *ebpfEngine) startOverlay() error {
	if e.objects.XdpSplit == nil {
		if err := loadOverlayPrograms(e.objects, e.settings); err != nil {
			return err
		}
	}
	e.fanouts.splitOnLinks(e.objects.XdpSplit)
	err := errors.Join(
		e.objects.ToTcOverlay.Put(uint32(0), e.objects.TcOverlay),
		e.objects.ToXdpOverlay.Put(uint32(0), e.objects.XdpOverlay),
		e.reinstall(func(r *route) bool { return len(r.record.fanout.xdpPorts) > 0 }),
		e.devmaps.waitForPrograms(), // until no packet has a devmap without it
	)
	e.overlay.loaded, e.overlay.exits = err == nil, map[int]int{}
	return err
}

// followPorts brings the overlay into line with the links.
func (e *ebpfEngine) followPorts() error {
	if err := e.installOverlay(e.overlay.layout); err != nil {
		return fmt.Errorf("the overlay: %w", err)
	}
	return nil
}

// installOverlay writes the version that is not in use, switches to it, and waits until no packet has the other.
func (e *ebpfEngine) installOverlay(l layout) error {
	k := &e.overlay
	if !k.loaded {
		return nil
	}
	value, forks, err := e.compileOverlay(&l)
	if err == nil {
		err = e.writeExits()
	}
	if err == nil && value != k.value {
		err = e.switchOverlay(&value)
	}
	if err == nil {
		k.layout, k.forks, forks = l, forks, k.forks
	}
	for _, f := range forks {
		err = errors.Join(err, e.fanouts.release(f))
	}
	return err
}

func (e *ebpfEngine) switchOverlay(value *bpfOverlay) error {
	next := e.overlay.version ^ 1
	if err := e.objects.Overlays.Put(next, value); err != nil {
		return fmt.Errorf("write its table: %w", err)
	}
	if err := e.objects.OverlayVersion.Put(uint32(0), next); err != nil {
		return fmt.Errorf("switch tables: %w", err)
	}
	e.overlay.version, e.overlay.value = next, *value
	e.logFailure("retire an overlay", e.devmaps.waitForPrograms())
	return nil
}

// compileOverlay returns the fanouts that it has acquired, even with an error.
func (e *ebpfEngine) compileOverlay(l *layout) (value bpfOverlay, forks []*fanout, err error) {
	value.Bits, value.Digits = uint32(l.Bits), uint32(l.Digits)
	for i, node := range l.nodes {
		n, label := &value.Nodes[i], uint8(i)
		n.Router = kernelAddress(node.Router)
		if p := e.linkTo(l, label); p != nil {
			n.Ifindex, n.Mtu, n.Port = uint32(p.device.Index), uint32(p.device.MTU), uint32(p.id)
		}
		if l.own.Has(label) {
			n.Flags |= bpfNodeFlagNODE_OWN
		}
		if !l.stepsIn(label) {
			continue
		}
		n.Flags |= bpfNodeFlagNODE_STEPS_IN
		if links := e.forkAt(l, label); links != nil {
			f, err := e.fanouts.acquire(links, nil)
			if err != nil {
				return value, forks, err
			}
			outputs := f.outputs()
			n.Fork, n.ForkMtu, forks = outputs.Devmap, outputs.XdpMtu, append(forks, f)
		}
	}
	return value, forks, nil
}

// linkTo is nil unless packets for a label leave by a link of its own.
func (e *ebpfEngine) linkTo(l *layout, label uint8) *port {
	if p := e.portNamed[l.nodes[label].Port]; p != nil && p.up() && !l.stepsIn(label) {
		return p
	}
	return nil
}

// forkAt lists the links to a label's successors, if one broadcast can serve them all.
func (e *ebpfEngine) forkAt(l *layout, label uint8) []*port {
	var names []Port
	for digit := range l.Degree() {
		p := e.linkTo(l, l.Successor(label, digit))
		if p == nil || p.state().egress != XDP || slices.Contains(names, p.name) {
			return nil
		}
		names = append(names, p.name)
	}
	return e.upPorts(names)
}

func (e *ebpfEngine) writeExits() error {
	exits, table := e.overlay.exits, e.objects.Exits
	isExit := func(p *port) bool { return p != nil && p.role == Link && p.state().egress == XDP }
	for index, attachment := range exits {
		if p := e.portAt[index]; isExit(p) && p.attachment == attachment {
			continue
		}
		// The kernel deletes the entry of an interface that goes away.
		if err := table.Delete(uint32(index)); err != nil && !errors.Is(err, ebpf.ErrKeyNotExist) {
			return fmt.Errorf("remove an exit: %w", err)
		}
		delete(exits, index)
	}
	for index, p := range e.portAt {
		if _, written := exits[index]; written || !isExit(p) {
			continue
		}
		if err := e.ns.Do(func() error { return table.Put(uint32(index), new(e.fanouts.entryFor(p))) }); err != nil {
			return fmt.Errorf("add %s as an exit: %w", p.name, err)
		}
		exits[index] = p.attachment
	}
	return nil
}

func (e *ebpfEngine) Steer(payload []byte) (next netip.Addr, onward bool) {
	e.unlessClosed(func() { next, onward = e.overlay.steer(payload, &e.overlay.steered, e.kept.knows) })
	return next, onward
}

func (e *ebpfEngine) Routed() (Routed, error) {
	return whileLocked(e.chassis, func() (Routed, error) {
		var perCPU []bpfRouted
		if err := e.objects.Routed.Lookup(uint32(0), &perCPU); err != nil {
			return Routed{}, fmt.Errorf("read the overlay's counters: %w", err)
		}
		sum := e.overlay.steered
		for _, c := range perCPU {
			sum = Routed{sum.Type1 + c.Type1, sum.XDPCopies + c.XdpCopies, sum.TCCopies + c.TcCopies, sum.Type2 + c.Type2, sum.Type3 + c.Type3}
		}
		return sum, nil
	})
}
