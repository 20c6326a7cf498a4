package admin

import (
	"fmt"
	"io"
	"net/netip"

	"github.com/roamtree/roamtree/internal/cli/table"
)

// A Candidate is a router on the list of the setting `directory` or `core`, as this router sees it.
type Candidate struct {
	Setting string         `json:"setting"`
	Router  netip.Addr     `json:"router"`
	State   CandidateState `json:"state"`
	Why     string         `json:"why"`
	// These are in seconds, and are nil for this router itself and for one that has never answered.
	Heard     *float64 `json:"heard_s"` // the time since its last answer
	RoundTrip *float64 `json:"round_trip_s"`
}

// A CandidateState says whether a Candidate serves this router.
type CandidateState string

// The states of a Candidate.
const (
	Serving CandidateState = "serving"
	Standby CandidateState = "standby"
	Down    CandidateState = "down"
)

func printCandidates(w io.Writer, candidates []Candidate) error {
	return table.Write(w, "SETTING|ROUTER|STATE|HEARD|RTT|WHY", candidates, func(c Candidate) []string {
		var heard, roundTrip string
		if c.Heard != nil && c.RoundTrip != nil {
			heard, roundTrip = fmt.Sprintf("%.1fs ago", *c.Heard), fmt.Sprintf("%.1fms", *c.RoundTrip*1000)
		}
		return []string{c.Setting, c.Router.String(), string(c.State), heard, roundTrip, c.Why}
	})
}
