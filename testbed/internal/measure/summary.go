package measure

import (
	"fmt"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/table"
)

// A summaryLine is one line of the summary that ends a printed result. A line without text is not printed.
type summaryLine struct{ label, text string }

func (r Result) summary() []summaryLine {
	return slices.Concat([]summaryLine{{"packets", r.packetsLine()}, {"lost to", r.causesLine()}}, r.AdHoc.summary(), []summaryLine{
		{"handoffs", r.handoffsLine()},
		{"outages", r.outagesLine()},
		{"sources", r.sourcesLine()},
		{"joins", r.joinsLine()},
		{"network", r.networkLine()},
		{"programs", r.programsLine()},
		{"unicast", r.unicastLine()},
		{"protocol", r.countersLine()},
		{"replay", r.replayLine()},
		{"prepared", r.preparedLine()},
		{"drops", r.dropsLine()},
		{"testbed", r.testbedLine()},
	})
}

func (r Result) packetsLine() string {
	var all Receiver
	for _, rc := range r.Receivers {
		all.Expected += rc.Expected
		all.Lost += rc.Lost
		all.Duplicates += rc.Duplicates
		all.Reordered += rc.Reordered
	}
	if r.Totals.Sent == 0 && len(r.Programs) > 0 {
		return ""
	}
	if all.Expected == 0 {
		return fmt.Sprintf("%d sent, which no host expected", r.Totals.Sent)
	}
	return fmt.Sprintf("%d sent; of %d expected, %d lost (%.3g%%), %s, %d reordered", r.Totals.Sent,
		all.Expected, all.Lost, 100*float64(all.Lost)/float64(all.Expected), table.Count(all.Duplicates, "duplicate"), all.Reordered)
}

func (r Result) handoffsLine() string {
	if r.AdHoc != nil {
		return ""
	}
	text := table.Number(len(r.Handoffs))
	restores, unrestored := RestoreTimes(r.Handoffs)
	if len(restores) > unrestored {
		text += "; restored in " + medianAndWorst(restores)
	}
	if unrestored > 0 {
		text += fmt.Sprintf("; %d never restored", unrestored)
	}
	return text
}

// outagesLine summarises the interruptions that the handoffs caused.
func (r Result) outagesLine() string {
	if times := Interruptions(r.Handoffs); len(times) > 0 {
		return medianAndWorst(times) + ", including the radio's gap"
	}
	return ""
}

func medianAndWorst(microseconds []float64) string {
	return fmt.Sprintf("%s (median), %s at worst", formatOrNever(median(microseconds)), formatOrNever(slices.Max(microseconds)))
}

func formatOrNever(us float64) string {
	if us == Never {
		return "never"
	}
	return formatMicroseconds(int64(us))
}

// median sorts the values, and returns the middle one, or the lower of the middle two.
func median[T int64 | float64](values []T) T {
	slices.Sort(values)
	return values[(len(values)-1)/2]
}

// isUnrestoredSource reports whether a stream that the host sends was never restored.
func isUnrestoredSource(h Handoff) bool {
	return h.Unrestored && h.Streams != nil &&
		slices.ContainsFunc(*h.Streams, func(s HandoffStream) bool { return s.Source == h.Host && s.Restore == nil && s.Lost > 0 })
}

// sourcesLine summarises the handoffs of sources.
func (r Result) sourcesLine() string {
	var completions, failures, shares []float64
	for _, h := range r.Handoffs {
		if h.Phases.Completed != nil {
			completions = append(completions, float64(*h.Phases.Completed))
		} else if isUnrestoredSource(h) {
			failures = append(failures, Never)
		}
		if h.TreeKept != nil {
			shares = append(shares, *h.TreeKept)
		}
	}
	var parts []string
	if len(completions) > 0 {
		parts = append(parts, fmt.Sprintf("allowed to send again after %s (median)", formatOrNever(median(append(completions, failures...)))))
	}
	if len(shares) > 0 {
		parts = append(parts, fmt.Sprintf("kept %.0f%% of their trees' links (median)", 100*median(shares)))
	}
	return strings.Join(parts, "; ")
}

func (r Result) joinsLine() string {
	if len(r.Joins) == 0 {
		return ""
	}
	var waits []int64
	for _, j := range r.Joins {
		if j.FirstDelivered != nil {
			waits = append(waits, *j.FirstDelivered)
		}
	}
	text := table.Number(len(r.Joins))
	if len(waits) > 0 {
		text += fmt.Sprintf("; first packet in %s (median)", formatMicroseconds(median(waits)))
	}
	if unserved := len(r.Joins) - len(waits); unserved > 0 {
		text += fmt.Sprintf("; %d received nothing", unserved)
	}
	return text
}

func (r Result) networkLine() string {
	t := r.Totals
	return strings.Join([]string{
		table.Count(t.LinkTransmissions, "link transmission"), table.Count(t.RadioTransmissions, "radio transmission"),
		table.Count(t.ControlMessages, "control message"), table.Count(t.TreeChanges, "tree change"),
	}, ", ")
}

// countersLine lists those of the protocol's counters that are not 0.
func (r Result) countersLine() string {
	var parts []string
	for _, c := range CountersOf(r) {
		if c.Value > 0 {
			parts = append(parts, fmt.Sprintf("%s: %d", c.Label, c.Value))
		}
	}
	return strings.Join(parts, ", ")
}

func (r Result) replayLine() string {
	t := r.Totals
	if t.Replayed+t.Abandoned+t.Cached == 0 {
		return ""
	}
	return fmt.Sprintf("%s replayed, using %s; %d abandoned; %d still cached",
		table.Count(t.Replayed, "packet"), table.Count(t.ReplayTransmissions, "link transmission"), t.Abandoned, t.Cached)
}

func (r Result) preparedLine() string {
	if r.Totals.Prepared == 0 {
		return ""
	}
	return fmt.Sprintf("%s at next routers, %d in vain", table.Count(r.Totals.Prepared, "registration"), r.Totals.PreparedInVain)
}

func (r Result) dropsLine() string {
	if len(r.Drops) == 0 {
		return "none"
	}
	var parts []string
	for _, d := range r.Drops {
		parts = append(parts, fmt.Sprint(d.Reason, " ", d.Packets))
	}
	return strings.Join(parts, ", ")
}

func (r Result) testbedLine() string {
	text := "dropped " + table.Count(r.Testbed.Dropped, "packet") + " itself"
	if late := r.Testbed.Lateness; late != nil {
		text += fmt.Sprintf("; its timers ran %s late (median), %s (p99)", formatMicroseconds(late.P50), formatMicroseconds(late.P99))
	}
	return text
}

// summary returns the lines that only an ad hoc network has. It returns none if a is nil.
func (a *AdHoc) summary() (lines []summaryLine) {
	if a == nil {
		return nil
	}
	if a.ReachableDelivery != nil {
		percent := 100 * *a.ReachableDelivery
		lines = append(lines, summaryLine{"reachable", fmt.Sprintf("%.1f%% delivered, of the packets that had a path when they were sent", percent)})
	}
	negation := map[bool]string{false: "not "}
	lines = append(lines, summaryLine{"spine", fmt.Sprintf("%d of %s, %sconnected and %sdominating; each serves %.1f on average, and %d at most",
		a.Spine.Size, table.Count(len(a.Nodes), "node"), negation[a.Spine.Connected], negation[a.Spine.Dominating], a.Spine.MeanLoad, a.Spine.MaxLoad)})
	if d := a.Discovery; d.Count > 0 {
		lines = append(lines, summaryLine{"discovery", fmt.Sprintf("%d, using %s; %s (mean), %s at worst",
			d.Count, table.Count(a.DiscoveryMessages, "message"), formatMicroseconds(*d.Mean), formatMicroseconds(*d.Max))})
	}
	var types []string
	for _, m := range a.Messages {
		types = append(types, fmt.Sprint(m.Type, " ", m.Setup+m.Run))
	}
	return append(lines, summaryLine{"messages", strings.Join(types, ", ")})
}
