package admin

import (
	"fmt"
	"net/netip"

	"github.com/roamtree/roamtree/internal/cli/table"
)

// A Handoff is one group of a host whose handoff is anticipated.
type Handoff struct {
	Host  string     `json:"host"`
	Group netip.Addr `json:"group"`
	// State is "announced" at the host's router, and "prepared" once the next router has answered. It is "expected" at
	// the next router, and "overlap" where the host has left but still hears its cell.
	State    string     `json:"state"`
	Router   netip.Addr `json:"router,omitzero"` // the other router
	Receives bool       `json:"receives"`
	Sends    bool       `json:"sends"`
	Expires  float64    `json:"expires_s"`
}

// Anticipation counts anticipated handoffs, once for each of the host's groups.
type Anticipation struct {
	Announced uint64 `json:"announced"` // passed on to the next router
	Expected  uint64 `json:"expected"`  // prepared for here
	Arrived   uint64 `json:"arrived"`   // of those, the ones whose host came
	Unused    uint64 `json:"unused"`    // and the ones that were withdrawn, or expired
}

func handoffRow(h Handoff) []string {
	return []string{h.Host, h.Group.String(), h.State, table.Address(h.Router), yesOrNo(h.Receives), yesOrNo(h.Sends), fmt.Sprintf("%.1fs", h.Expires)}
}

func yesOrNo(b bool) string {
	if b {
		return "yes"
	}
	return "no"
}
