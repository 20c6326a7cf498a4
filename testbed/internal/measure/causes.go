package measure

import (
	"fmt"
	"iter"
	"strings"

	"github.com/roamtree/roamtree/controlplane/agent"
	"github.com/roamtree/roamtree/internal/cli/table"
)

// A LossCause says why a guarantee of delivery did not hold for a packet. It is a key of LossCauses in JSON.
type LossCause string

// The causes that an agent reports, and those that the testbed observes. LossCause.Meaning describes each.
const (
	RepairTimeout     = LossCause(agent.RepairTimeout)
	ReorderBufferFull = LossCause(agent.ReorderBufferFull)
	Gone              = LossCause(agent.Gone)
	NoRoom            = LossCause(agent.NoRoom)
	Evicted           = LossCause(agent.Evicted)

	WiredMember LossCause = "wired_member"
	WiredSource LossCause = "wired_source"
	Overrun     LossCause = "overrun"
	Joining     LossCause = "joining"
	LeftGroup   LossCause = "left_group"
	OutOfRange  LossCause = "out_of_range"
	Unreachable LossCause = "unreachable"
	RouterDown  LossCause = "router_down"
	Collisions  LossCause = "collisions"
	RunEnded    LossCause = "run_ended"
	Unexplained LossCause = "unexplained"
)

// LossCauses counts a receiver's lost packets by cause. Under a guarantee of delivery they add up to Receiver.Lost.
// Under best effort they are all 0.
type LossCauses struct {
	WiredMember       int64 `json:"wired_member,omitzero"`        // the member has no agent, so it gets best effort
	WiredSource       int64 `json:"wired_source,omitzero"`        // the source has no agent to retransmit them
	RepairTimeout     int64 `json:"repair_timeout,omitzero"`      // no repair arrived in time
	ReorderBufferFull int64 `json:"reorder_buffer_full,omitzero"` // too many packets waited behind the gap
	Gone              int64 `json:"gone,omitzero"`                // no cache still had them
	NoRoom            int64 `json:"no_room,omitzero"`             // the path had no capacity to spare for repairs
	Overrun           int64 `json:"overrun,omitzero"`             // the source's send buffer was full
	Eviction          int64 `json:"eviction,omitzero"`            // the source had stopped waiting for the member
	Joining           int64 `json:"joining,omitzero"`             // they preceded the first packet of a membership
	LeftGroup         int64 `json:"left_group,omitzero"`          // the member left before they arrived
	OutOfRange        int64 `json:"out_of_range,omitzero"`        // the member or the source was in no cell
	Unreachable       int64 `json:"unreachable,omitzero"`         // there was no path from the source
	RouterDown        int64 `json:"router_down,omitzero"`         // a home, directory or core router was down or cut off
	RunEnded          int64 `json:"run_ended,omitzero"`           // the run had to end first
	Unexplained       int64 `json:"unexplained,omitzero"`         // no cause is known
	Collisions        int64 `json:"collisions,omitzero" csv:"-"`  // they were the last, and collisions kept news of them from the member
}

// A causeField is one field of a LossCauses.
type causeField struct {
	cause   LossCause
	packets *int64
	meaning string
}

// fields lists the fields in order. The last is Unexplained.
func (c *LossCauses) fields() []causeField {
	return []causeField{
		{WiredMember, &c.WiredMember, "the member is wired and has no agent, so it gets best effort"},
		{WiredSource, &c.WiredSource, "the source is wired and has no agent, so only the routers' caches could repair its packets"},
		{RepairTimeout, &c.RepairTimeout, "the member's agent sent NACKs until its repair timeout expired"},
		{ReorderBufferFull, &c.ReorderBufferFull, "the member's reorder buffer had no room for more packets behind the gap"},
		{Gone, &c.Gone, "neither a router nor the source still had the packet"},
		{NoRoom, &c.NoRoom, "the path had too little capacity to spare for the repairs to catch up"},
		{Overrun, &c.Overrun, "the send buffer of the source's agent was full"},
		{Evicted, &c.Eviction, "the source had stopped waiting for the member's acknowledgements"},
		{Joining, &c.Joining, "the packet preceded the first that the member received, where the guarantee begins"},
		{LeftGroup, &c.LeftGroup, "the member left the group while the packet was in flight or being repaired"},
		{OutOfRange, &c.OutOfRange, "the member or the source was in no cell, for good or for too long"},
		{Unreachable, &c.Unreachable, "a cut link, a crashed router or a partition left no path from the source"},
		{RouterDown, &c.RouterDown, "the home router of the member or the source, the directory or the core had crashed or was cut off"},
		{Collisions, &c.Collisions, "the member never learnt that it lacked the stream's last packets, on a radio whose frames kept colliding"},
		{RunEnded, &c.RunEnded, "the run had to end while the packet could still have arrived"},
		{Unexplained, &c.Unexplained, "nothing that was recorded in the run explains the loss"},
	}
}

// field returns the field for a cause. A cause that is not known counts as Unexplained.
func (c *LossCauses) field(cause LossCause) (f causeField) {
	for _, f = range c.fields() {
		if f.cause == cause {
			break
		}
	}
	return f
}

// Meaning describes the cause in one sentence, without a capital letter or a full stop. It is "" for an unknown cause.
func (c LossCause) Meaning() string {
	if f := new(LossCauses).field(c); f.cause == c {
		return f.meaning
	}
	return ""
}

// EachCause yields the causes for which packets were lost, with the number of packets.
func EachCause(c LossCauses) iter.Seq2[LossCause, int64] {
	return func(yield func(LossCause, int64) bool) {
		for _, f := range c.fields() {
			if *f.packets > 0 && !yield(f.cause, *f.packets) {
				return
			}
		}
	}
}

// SumCauses adds up the causes of all receivers.
func SumCauses(receivers []Receiver) (sum LossCauses) {
	for _, rc := range receivers {
		if rc.Lost == 0 {
			continue
		}
		for cause, packets := range EachCause(rc.LostByCause) {
			*sum.field(cause).packets += packets
		}
	}
	return sum
}

func (r Result) causesLine() string {
	var parts []string
	for cause, packets := range EachCause(SumCauses(r.Receivers)) {
		parts = append(parts, fmt.Sprint(cause, " ", packets))
	}
	return strings.Join(parts, ", ")
}

// warnOfUnexplained adds a warning if a guarantee failed for no known cause.
func warnOfUnexplained(r *Result) {
	for _, rc := range r.Receivers {
		if rc.LostByCause.Unexplained > 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf("the loss of %s under a guarantee of delivery is unexplained, first at %s from %s",
				table.Count(SumCauses(r.Receivers).Unexplained, "packet"), rc.Host, rc.Source))
			return
		}
	}
}
