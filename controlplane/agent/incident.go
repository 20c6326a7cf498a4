package agent

import (
	"net/netip"

	"github.com/roamtree/roamtree/dataplane"
)

// An Incident is an exception to lossless or exactly-once delivery.
type Incident struct {
	Kind    IncidentKind
	Flow    dataplane.Flow
	Packets int        // of a Loss or an Overrun
	Member  netip.Addr // of an Eviction: its IPv4 address
}

// An IncidentKind says what has happened.
type IncidentKind string

const (
	// Loss is packets that this host has given up waiting for.
	Loss IncidentKind = "loss"
	// Overrun is a packet that this host's programs sent while its window and queue were full. No member gets it.
	Overrun IncidentKind = "overrun"
	// Eviction is a member that this host, as a sender, has stopped waiting for, or has
	// heard of too late to give it all the packets since it joined.
	Eviction IncidentKind = "eviction"
)

func (a *Agent) report(i Incident) {
	if a.config.Report != nil {
		a.config.Report(i)
	}
}
