package dataplane

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
)

// layoutVersion must rise when a pinned map changes its meaning, and keeps its types.
const layoutVersion = 1

// The maps that are pinned. The programs hold the rest.
var (
	// The next engine reads these, and builds its own.
	readMaps = []string{bpfMapRoutes, bpfMapRecords, bpfMapCopies, bpfMapPorts, bpfMapOverlays, bpfMapOverlayVersion}
	// Packets write these, so the next engine shares them.
	flowMaps = []string{bpfMapWindows, bpfMapOrigins}
	ringMaps = []string{bpfMapRingLog, bpfMapRingWords, bpfMapRingBuckets, bpfMapRingMarks}
	// The kernel empties these when only programs hold them.
	jumpMaps = []string{bpfMapToXdpOverlay, bpfMapToTcOverlay}
)

// layoutOf is a digest of all that two engines must agree on, so that no change of a type can be overlooked.
func layoutOf(spec *ebpf.CollectionSpec) string {
	digest := sha256.New()
	fmt.Fprintln(digest, layoutVersion)
	describeType(digest, spec.Variables[bpfVarSettings].Type.Type)
	for _, name := range slices.Concat(readMaps, flowMaps, ringMaps) {
		m := spec.Maps[name]
		fmt.Fprintln(digest, name, uint32(m.Type), m.KeySize, m.ValueSize, m.MaxEntries, m.Flags)
		describeType(digest, m.Key)
		describeType(digest, m.Value)
	}
	return fmt.Sprintf("%.6x", digest.Sum(nil))
}

func describeType(w io.Writer, t btf.Type) {
	switch t := btf.UnderlyingType(t).(type) {
	case *btf.Struct:
		for _, member := range t.Members {
			fmt.Fprintln(w, member.Name, member.Offset, member.BitfieldSize)
			describeType(w, member.Type)
		}
	case *btf.Array:
		fmt.Fprintln(w, t.Nelems)
		describeType(w, t.Type)
	case *btf.Enum:
		fmt.Fprintln(w, t.Size, t.Values)
	case *btf.Int:
		fmt.Fprintln(w, t.Size)
	}
}

func newSettingsMap(settings bpfSettings) (*ebpf.Map, error) {
	return ebpf.NewMap(&ebpf.MapSpec{
		Name: settingsPin, Type: ebpf.Array, KeySize: 4, ValueSize: uint32(binary.Size(settings)), MaxEntries: 1,
		Contents: []ebpf.MapKV{{Key: uint32(0), Value: &settings}},
	})
}
