package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// queryResponse is the setting of the baselines that learn of a member only by querying it.
const queryResponse protocol.Setting = "query_response"

// noteQueries points out the default wait for a query's answer. It dwarfs all else in a handoff, and would otherwise be
// taken for a property of the protocol's trees.
func (r *reader) noteQueries() {
	if r.Anticipate || !r.hasMoves() {
		return
	}
	settings := *cmp.Or(r.Protocol.Settings, new(protocol.DefaultSettings()))
	for _, option := range r.Protocol.Options {
		if o, ok := option.(*protocol.Option[time.Duration]); ok && o.Key == queryResponse && o.Get(settings) == o.Default {
			r.Notes = append(r.Notes, fmt.Sprintf(
				`under %s, a member that has moved takes up to %v to answer its new router's query; "%s: 0s" leaves that wait out`,
				r.Protocol.Name, o.Default, o.Key))
		}
	}
}

func (s *Scenario) hasMoves() bool {
	return slices.ContainsFunc(s.Hosts, func(h Host) bool { return h.Dwell > 0 || h.Motion != nil }) ||
		slices.ContainsFunc(s.Events, func(e Event) bool { return e.Action == Move })
}
