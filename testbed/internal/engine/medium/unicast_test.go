package medium

import (
	"encoding/binary"
	"maps"
	"slices"
	"testing"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

func TestUnicastHasItsOwnBurstsAndIsNotCounted(t *testing.T) {
	const packets = 20_000
	play := func(withUnicast bool) (data []uint32, unicast int, drops map[Drop]uint64) {
		f := newFixture(1)
		f.Start()
		c := f.Link(measure.Channel{}, "a to b", topology.Quality{Loss: 0.1, Burst: 4}, func(class Class, packet []byte) {
			if class == Unicast {
				unicast++
			} else {
				data = append(data, binary.BigEndian.Uint32(packet))
			}
		})
		for n := range uint32(packets) {
			c.Send(0, Data, binary.BigEndian.AppendUint32(nil, n))
			if withUnicast {
				c.Send(0, Unicast, nil)
			}
		}
		return data, unicast, f.Drops()
	}
	alone, _, dropsAlone := play(false)
	beside, unicast, dropsBeside := play(true)
	if !slices.Equal(alone, beside) || !maps.Equal(dropsAlone, dropsBeside) {
		t.Errorf("%d data packets arrived with the drops %v, but beside unicast %d with %v", len(alone), dropsAlone, len(beside), dropsBeside)
	}
	if unicast < 0.88*packets || unicast > 0.92*packets {
		t.Errorf("%d of %d unicast packets arrived, want about 90%%", unicast, packets)
	}
}

func TestUnicastTakesItsPlaceInTheQueue(t *testing.T) {
	f, c := started(1, "a to b", topology.Quality{Rate: 1e6, Queue: 10})
	for range 20 {
		c.Send(0, Unicast, make([]byte, 125))
	}
	if f.InFlight(Data) != 0 || len(f.Drops()) != 0 {
		t.Errorf("%d count as data in flight, and %v as drops", f.InFlight(Data), f.Drops())
	}
	f.clock.Advance(ms)
	c.Send(ms, Data, make([]byte, 125))
	f.clock.Advance(20 * ms)
	if want := []arrival{{0, 11 * ms}}; !slices.Equal(f.arrived, want) {
		t.Errorf("got %v, want %v", f.arrived, want)
	}
}
