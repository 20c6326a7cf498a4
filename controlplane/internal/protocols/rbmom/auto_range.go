package rbmom

// This file has `range: auto`, which section 6 proposes but does not specify. A tunnel costs its extra hops for as long
// as the host stays, and a change of MHA costs the same however long it stays. So a host's range grows by one hop each
// time that its stays halve.

import (
	"cmp"
	"math"
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
)

const (
	// nominalStay is about a stay of the paper's hosts.
	nominalStay = 30 * time.Second
	// maxAutoRange bounds the tunnel of a host that hardly stays at all.
	maxAutoRange = 8
	// These are the weights of the latest sample in a host's means, and in a router's.
	hostWeight, routerWeight = 1.0 / 4, 1.0 / 16
)

// A mobility is what a host's FAs have observed of it. It travels in the handoff context.
type mobility struct {
	Arrived  time.Duration // by the host's clock, so that the routers' clocks need not agree
	MeanStay time.Duration // 0 until the host has moved
	Density  float64       // the smoothed share of its FAs that were in the group when it arrived
}

// addArrival records that the host has entered a cell. Its last stay counts up to the length that takes any range to 0.
// Otherwise a night's rest, or a step of its clock, would pass for slowness for dozens of moves.
func (m *mobility) addArrival(at time.Duration, inGroup bool, longestMean time.Duration) {
	if stay := min(at-m.Arrived, scale(longestMean, 1/hostWeight)); m.Arrived != 0 && stay > 0 {
		m.MeanStay = addStay(cmp.Or(m.MeanStay, stay), stay)
	}
	m.Arrived = at
	m.Density -= hostWeight * m.Density
	if inGroup {
		m.Density += hostWeight
	}
}

func addStay(mean, stay time.Duration) time.Duration { return mean + scale(stay-mean, hostWeight) }

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }

// noteStay adds a visitor's mean stay to the router's geometric mean of them.
func (a *mobilityAgent) noteStay(stay time.Duration) {
	typical := cmp.Or(a.typicalStay, stay)
	a.typicalStay = max(scale(typical, math.Pow(float64(stay)/float64(typical), routerWeight)), 1)
}

// longestStay returns the mean stay from which a host's range is 0. It lies halfway between this network's stays and the
// paper's, on a logarithmic scale. So slow and fast hosts are told apart in any network, and a faster network has longer
// ranges. As the paper suggests, a dense group has longer ones too.
func (a *mobilityAgent) longestStay(density float64) time.Duration {
	typical := cmp.Or(a.typicalStay, nominalStay)
	return scale(nominalStay, math.Sqrt(float64(typical)/float64(nominalStay))*math.Exp2(density))
}

// startStay sets the range of a visitor that has arrived or is expected, from the context that it carries.
func (v *visitorTable) startStay(h *visitor, carried mobility) {
	h.mobility, h.since = carried, v.router.Timers().Now()
	if !h.Absent && h.Arrived != carried.Arrived {
		h.mobility.addArrival(h.Arrived, v.inGroup(v.group), v.longestStay(1))
		if h.mobility.MeanStay > 0 {
			v.noteStay(h.mobility.MeanStay)
		}
	}
	longest := v.longestStay(h.mobility.Density)
	mean := cmp.Or(h.mobility.MeanStay, longest/2) // A host that has never moved gets the default range of 1.
	h.serviceRange = 0
	for h.serviceRange < maxAutoRange && mean < longest>>h.serviceRange {
		h.serviceRange++
	}
	v.scheduleShrink(h, mean, longest)
}

// scheduleShrink takes a hop off the range once the present stay has raised the mean far enough, so that a host which
// stops does not keep a long tunnel.
func (v *visitorTable) scheduleShrink(h *visitor, mean, longest time.Duration) {
	h.shrink.Stop()
	if h.serviceRange == 0 {
		return
	}
	stay := mean + scale(longest>>(h.serviceRange-1)-mean, 1/hostWeight)
	h.shrink = v.router.Timers().At(h.since+stay, func() {
		h.serviceRange--
		v.scheduleShrink(h, mean, longest)
		v.reconcile()
	})
}

// A rangeRow is a row of `vrouter show ranges`.
type rangeRow struct {
	Host     string     `json:"host"`
	Group    netip.Addr `json:"group"`
	Range    int        `json:"range"`
	MeanStay float64    `json:"mean_stay_s"`
	Density  float64    `json:"density"`
}

var rangesTable = protocol.NewTable("ranges", "Each visitor's service range, and what `range: auto` derives it from.", (*mobilityAgent).ranges)

func (a *mobilityAgent) ranges() (rows []rangeRow) {
	for _, v := range sortedByGroup(a.visitorTables) {
		for _, h := range v.visitors {
			stay, density := h.mobility.MeanStay.Round(time.Millisecond).Seconds(), math.Round(100*h.mobility.Density)/100
			rows = append(rows, rangeRow{h.Host.Name, v.group, h.serviceRange, stay, density})
		}
	}
	return rows
}
