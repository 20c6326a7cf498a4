package dataplane

import (
	"encoding/binary"
	"errors"

	"github.com/cilium/ebpf"
)

// A fanout is a set of outputs as the kernel has it: a devmap for XDP, and
// lists of copies for TC. It never changes, and routes with the same outputs share it.
type fanout struct {
	key   string
	users int
	all   copyList

	// Only if XDP makes some of the copies.
	xdpPorts []*port
	devmap   *devmap
	rest     copyList

	noDevmap error // why XDP makes none though it could
}

type fanoutTable struct {
	copies  copyTable
	egress  map[Role]*ebpf.Program // for each copy that XDP sends by a port of that role
	devmaps *devmapPool
	helper  int // ifindex
	byKey   map[string]*fanout
}

func newFanoutTable(objects *bpfObjects, devmaps *devmapPool, helper int) fanoutTable {
	return fanoutTable{copyTable{copies: objects.Copies}, map[Role]*ebpf.Program{LAN: objects.XdpToLan}, devmaps, helper, map[string]*fanout{}}
}

// acquire returns the fanout for ports that are up and for tunnels, both in order.
func (t *fanoutTable) acquire(ports []*port, tunnels []remote) (*fanout, error) {
	key := fanoutKey(ports, tunnels)
	f := t.byKey[key]
	if f == nil {
		f = &fanout{key: key}
		if err := t.build(f, ports, tunnels); err != nil {
			return nil, errors.Join(err, t.dismantle(f))
		}
		if f.noDevmap == nil { // or else the next route tries again
			t.byKey[key] = f
		}
	}
	f.users++
	return f, nil
}

func fanoutKey(ports []*port, tunnels []remote) string {
	key := binary.AppendUvarint(nil, uint64(len(ports)))
	for _, p := range ports {
		state := p.state()
		key = binary.AppendUvarint(key, uint64(state.attachment))
		key = binary.AppendUvarint(key, uint64(state.mtu))
		key = append(key, state.egress[0])
	}
	for _, to := range tunnels {
		key = binary.BigEndian.AppendUint32(key, kernelAddress(to.router))
		key = binary.BigEndian.AppendUint16(key, to.port)
	}
	return string(key)
}

func (t *fanoutTable) build(f *fanout, ports []*port, tunnels []remote) (err error) {
	if f.all, err = t.copies.add(ports, tunnels); err != nil {
		return err
	}
	byPath := map[Path][]*port{}
	for _, p := range ports {
		path := p.state().egress
		byPath[path] = append(byPath[path], p)
	}
	if len(byPath[XDP]) == 0 {
		return nil
	}
	if f.rest, err = t.copies.add(byPath[TC], tunnels); err != nil {
		return err
	}
	if f.devmap, f.noDevmap = t.devmaps.take(t.devmapEntries(byPath[XDP], f.rest)); f.devmap != nil {
		f.xdpPorts = byPath[XDP]
	}
	return nil
}

// splitOnLinks gives links an egress program, in the fanouts that are acquired from now on.
func (t *fanoutTable) splitOnLinks(split *ebpf.Program) {
	t.egress[Link] = split
	clear(t.byKey)
}

// The kernel latches one program per device, so a port has its role's in every devmap, needed or not.
func (t *fanoutTable) entryFor(p *port) devmapEntry {
	entry := devmapEntry{Ifindex: uint32(p.device.Index)}
	if program := t.egress[p.role]; program != nil {
		entry.Program = int32(program.FD())
	}
	return entry
}

func (t *fanoutTable) devmapEntries(ports []*port, rest copyList) (entries []devmapEntry) {
	for _, p := range ports {
		entries = append(entries, t.entryFor(p))
	}
	if rest.length > 0 {
		entries = append(entries, devmapEntry{Ifindex: uint32(t.helper)})
	}
	return entries
}

// outputs fills in the fields of a record that say where copies go.
func (f *fanout) outputs() bpfRoute {
	value := bpfRoute{AllCopies: f.all.id}
	if f.devmap == nil {
		return value
	}
	value.Devmap, value.TcCopies, value.XdpMtu = f.devmap.slot, f.rest.id, helperMTU
	if f.devmap.filled == 1 {
		value.Flags = bpfRouteFlagROUTE_ONE_OUTPUT
	}
	for _, p := range f.xdpPorts {
		value.XdpMtu = min(value.XdpMtu, uint32(p.device.MTU))
		if !p.role.echoes() {
			addToSet(&value.NoEchoPorts.Bits, p)
		}
	}
	return value
}

// release must wait until no packet can be using the fanout on the caller's account.
func (t *fanoutTable) release(f *fanout) error {
	if f.users--; f.users > 0 {
		return nil
	}
	if t.byKey[f.key] == f {
		delete(t.byKey, f.key)
	}
	return t.dismantle(f)
}

func (t *fanoutTable) dismantle(f *fanout) error {
	err := errors.Join(t.copies.remove(f.all), t.copies.remove(f.rest))
	if f.devmap != nil {
		err = errors.Join(err, t.devmaps.giveBack(f.devmap))
	}
	return err
}
