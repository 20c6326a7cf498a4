package history

import (
	"cmp"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// A Verdict says why and where packets were lost.
type Verdict struct {
	Cause Cause  `json:"cause"` // why they were lost
	Place string `json:"place"` // the host, router, link or radio channel, in words; empty if it is not known
}

// A Cause is one of the constants below, a drop reason of a router or of the medium, or a measure.LossCause.
type Cause string

// These causes are not drop reasons, or cover more than the drop reason of the same name. Cause.Meaning describes each.
const (
	RadioGap        Cause = "radio_gap"
	DeadZone        Cause = "dead_zone"
	CellAhead       Cause = "cell_ahead"
	NoRoute         Cause = "no_route"
	NoPath          Cause = "no_path"
	OffTree         Cause = "off_tree"
	LinkDown        Cause = "link_down"
	RouterDown      Cause = "router_down"
	LeftGroup       Cause = "left_group"
	LinkQueueDelay  Cause = "link_queue_delay"
	RadioQueueDelay Cause = "radio_queue_delay"
	Overrun         Cause = "overrun"
	HeldAtSource    Cause = "held_at_source"
	TestbedOverload Cause = "testbed_overload"
	Unexplained     Cause = "unexplained"
)

var meanings = map[Cause]string{
	RadioGap:           "the host or the source was between two cells",
	DeadZone:           "the host or the source was out of range of every cell",
	CellAhead:          "the packet reached the new cell before the host arrived, and the old cell after the host had left",
	NoRoute:            "the packet reached this router, which did not yet have a route towards the host",
	NoPath:             "there was no radio path from the source to the host",
	OffTree:            "there was a radio path, but the tree carried the packet no closer to the host than this node",
	LinkDown:           "a link on the path had been cut",
	RouterDown:         "a router on the path had crashed",
	LeftGroup:          "the host left the group while the packet was in flight",
	Overrun:            "the send buffer of the source's agent was full",
	LinkQueueDelay:     "the packet waited in the queue of this rate-limited link, and meanwhile the host moved or its path changed",
	RadioQueueDelay:    "the packet waited in the queue of the rate-limited radio, and meanwhile the host moved or its path changed",
	HeldAtSource:       "the source's agent never transmitted the packet, as when it waits for its handoff to complete",
	TestbedOverload:    "no other cause was found, and the testbed itself dropped packets in this run",
	Unexplained:        "nothing that was recorded in the run explains the loss",
	"link_loss":        "the scenario's random loss dropped the packet on this link",
	"radio_loss":       "the scenario's random loss dropped the packet on the radio",
	"radio_collision":  "the packet overlapped with another transmission in range of this node, or with the node's own",
	"link_queue_full":  "the queue of this rate-limited link was full",
	"radio_queue_full": "the queue of the rate-limited radio was full",
}

// Meaning describes the cause in one sentence, without a capital letter or a full stop.
func (c Cause) Meaning() string {
	if meaning, ok := meanings[c]; ok {
		return meaning
	}
	if meaning := measure.LossCause(c).Meaning(); meaning != "" {
		return meaning
	}
	if meaning, ok := dropMeanings[dataplane.Drop(c)]; ok {
		return meaning
	}
	return "this router dropped the packet, and counted it under this drop reason"
}

// These causes delay a handoff, and lose no packet by themselves.
const (
	Registration Cause = "registration"
	Signalling   Cause = "signalling"
	NextPacket   Cause = "next_packet"
	Repair       Cause = "repair"
)

var delayMeanings = map[Cause]string{
	Registration:       "the host's registration was on its way to the new router",
	Signalling:         "the routers had yet to set up the routes for the new cell",
	NextPacket:         "the routes stood, and the stream's next packet had yet to be sent or to travel",
	Repair:             "the host waited for the retransmission of a packet that it had missed",
	LinkQueueDelay:     "a message or the packet waited in the queue of this rate-limited link",
	RadioQueueDelay:    "a message or the packet waited in the queue of the rate-limited radio",
	"link_loss":        "the scenario's random loss dropped a message or a packet on this link",
	"radio_loss":       "the scenario's random loss dropped a message or a packet on the radio",
	"link_queue_full":  "the queue of this rate-limited link was full, and dropped a message or a packet",
	"radio_queue_full": "the queue of the rate-limited radio was full, and dropped a message or a packet",
}

// DelayMeaning is like Cause.Meaning, for the cause of a Delay.
func DelayMeaning(c Cause) string { return cmp.Or(delayMeanings[c], c.Meaning()) }
