package replay

import (
	"net/netip"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// The host stays silent after its retry, because the repairs for another host are filling its gap.
func TestARetryDoesNotEndAHostsShareInRepairs(t *testing.T) {
	d := New(nil, nil).demand
	silent := protocol.Member{Host: protocol.Host{IPv4: netip.MustParseAddr("10.9.0.1")}}
	d.merge(silent, wire.NACK{Ranges: []wire.Range{{First: 1, End: 3}}, Limit: 2, More: 8}, 0)
	d.merge(silent, wire.NACK{Ranges: []wire.Range{{First: 2, End: 3}}, Limit: 1, Try: 1}, 80*time.Millisecond)
	for sequence, want := range map[wire.Sequence]bool{10: true, 11: false} {
		if shared := d.answer(cellPacket{sequence: sequence}, netip.MustParseAddr("10.9.0.2"), 100*time.Millisecond); shared != want {
			t.Errorf("packet %d is shared: %v", sequence, shared)
		}
	}
}
