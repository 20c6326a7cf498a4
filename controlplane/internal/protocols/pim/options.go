package pim

import (
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

// The values of switchoverOption, which is SwitchToSptDesired of section 4.2.1.
const (
	switchAtOnce = "immediate"
	switchAtRP   = "rp_only"
	switchNever  = "never"
)

var (
	switchoverOption = &protocol.Option[string]{
		Key:     "spt_switchover",
		Help:    "Which routers switch to a source's tree: the rendezvous point and the members' routers, only the former, or none.",
		Default: switchAtOnce, Choices: []string{switchAtOnce, switchAtRP, switchNever},
	}
	// The defaults of these two are the shortest that RFC 6636 proposes.
	queryResponseOption = &protocol.Option[time.Duration]{
		Key:     "query_response",
		Help:    "The Query Response Interval: a host that has moved reports its groups at a random time within this.",
		Default: 5 * time.Second, Max: time.Minute,
	}
	lastMemberQueryOption = &protocol.Option[time.Duration]{
		Key:     "last_member_query",
		Help:    "The Last Member Query Time: how long a router keeps the membership of a host that it knows to have moved.",
		Default: time.Second, Max: 5 * time.Minute,
	}
)

const (
	querySent = protocol.OwnTally + iota
	registerStopped
	switchedToSPT
	bindingUpdated
)

var counters = []protocol.Counter{
	{Tally: querySent, Name: "handoff_queries", Help: "Times that a router had to query a host that had arrived, for one group."},
	{Tally: registerStopped, Name: "register_stops", Help: "Times that the rendezvous point stopped a source's registers."},
	{Tally: switchedToSPT, Name: "spt_switches", Label: "SPT switches", Help: "Times that a router with members began to switch to a source's tree."},
}
