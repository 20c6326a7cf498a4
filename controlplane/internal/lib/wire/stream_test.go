package wire

import (
	"math"
	"net/netip"
	"slices"
	"testing"

	"github.com/roamtree/roamtree/internal/packet/control"
)

// Sequence numbers are compared as in RFC 1982, section 3.2.
func TestSequencesWrapRound(t *testing.T) {
	const last, first = Sequence(math.MaxUint32), Sequence(0)
	if !last.Before(first) || first.Before(last) || first.Before(first) || (first+2).Since(last) != 3 || Earlier(first, last) != last || Later(first, last) != first {
		t.Error("0 should follow 2³² − 1")
	}
}

func TestOpenRangeIsAnsweredWithItsLimitAndTheNewestPacket(t *testing.T) {
	const last = Sequence(math.MaxUint32)
	for end, want := range map[Sequence][]Range{
		last - 1: {OpenRange(last)},
		last:     {OpenRange(last)},
		2:        {{last, 2}},
		4:        {{last, 4}},
		100:      {{last, 3}, {99, 100}},
	} {
		m := NACK{Ranges: []Range{OpenRange(last)}, Limit: 4}
		if m.Close(end); !slices.Equal(m.Ranges, want) {
			t.Errorf("packets up to %d give %v, want %v", end, m.Ranges, want)
		}
	}
}

func TestNACKIsCutDownToItsLimit(t *testing.T) {
	m := NACK{Ranges: []Range{{1, 3}, {5, 1 << 30}, OpenRange(1 << 30)}, Limit: 4}
	if m.Truncate(); !slices.Equal(m.Ranges, []Range{{1, 3}, {5, 7}}) || m.More != 1<<30-7 {
		t.Errorf("got %+v", m)
	}
}

func FuzzOpenRetransmission(f *testing.F) {
	key, address := []byte("key"), netip.MustParseAddr("10.0.0.1")
	const headers = 28 // IPv4 and UDP
	valid := Retransmission{Requester{address, address}, []byte("packet")}.HostPacket(key, address)[headers:]
	f.Add(valid)
	f.Add(valid[:20])
	f.Add(append([]byte{control.RetransmissionMark, 1}, valid[2:]...))
	f.Fuzz(func(t *testing.T, payload []byte) {
		r, err := OpenRetransmission(payload, func(_, _ netip.Addr) []byte { return key })
		if isValid := string(payload) == string(valid); isValid != (err == nil) || isValid && (string(r.Packet) != "packet" || r.Router != address) {
			t.Errorf("%x gives %v, %v", payload, r, err)
		}
	})
}

func TestEveryRangeThatHasBeenEvictedIsGone(t *testing.T) {
	m := NACK{Ranges: []Range{{10, 12}, {20, 25}, {30, 32}}, More: 100}
	for oldest, want := range map[Sequence][]Range{
		10: nil,
		22: {{10, 12}, {20, 22}},
		50: {{10, 12}, {20, 25}, {30, 50}},
	} {
		if got := m.Unrepairable(oldest); !slices.Equal(got, want) {
			t.Errorf("with the packets from %d on, got %v, want %v", oldest, got, want)
		}
	}
}
