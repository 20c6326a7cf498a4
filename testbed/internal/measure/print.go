package measure

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/table"
)

// maxRows keeps a crowd's tables from pushing the summary off the screen.
const maxRows = 60

// Print writes the result for a person, with its summary last.
func (r Result) Print(out io.Writer) error {
	w := bufio.NewWriter(out) // it keeps its first error for Flush
	printSome(w, "AT|HOST|FROM|TO|RESTORE|LOST|DUPLICATES", r.Handoffs, Handoff.row)
	printSome(w, "HOST|SOURCE|GROUP|EXPECTED|DELIVERED|LOST|DUPLICATES|REORDERED|HOPS|LATENCY P50|P99", r.Receivers, Receiver.row)
	fmt.Fprintf(w, "%s: %s on %s, seed %d, %g s\n", r.Name, r.Protocol, r.Engine, r.Seed, r.Duration)
	for _, line := range [][2]string{
		{"packets", r.packets()}, {"handoffs", r.handoffs()}, {"network", r.network()}, {"drops", r.drops()}, {"testbed", r.testbed()},
	} {
		fmt.Fprintf(w, "  %-9s %s\n", line[0], line[1])
	}
	for _, warning := range r.Warnings {
		fmt.Fprintln(w, "warning:", warning)
	}
	return w.Flush()
}

func printSome[T Handoff | Receiver](w *bufio.Writer, headings string, items []T, row func(T) []string) {
	if len(items) == 0 {
		return
	}
	_ = table.Write(w, headings, items[:min(len(items), maxRows)], row)
	if len(items) > maxRows {
		fmt.Fprintf(w, "… and %d more; --json has them all\n", len(items)-maxRows)
	}
	fmt.Fprintln(w)
}

func (h Handoff) row() []string {
	restore := "never"
	if h.Restore != nil {
		restore = microseconds(*h.Restore)
	} else if h.idle {
		restore = ""
	}
	return []string{fmt.Sprintf("%.3f s", h.At), h.Host, cmp.Or(h.FromCell, h.From), cmp.Or(h.ToCell, h.To), restore, table.Number(h.Lost), table.Number(h.Duplicates)}
}

func (r Receiver) row() []string {
	var hops, p50, p99 string
	if r.Delivered > 0 {
		hops, p50, p99 = fmt.Sprintf("%.1f", *r.MeanHops), microseconds(r.Latency.P50), microseconds(r.Latency.P99)
	}
	return []string{
		r.Host, r.Source, r.Group.String(), table.Number(r.Expected), table.Number(r.Delivered), table.Number(r.Lost),
		table.Number(r.Duplicates), table.Number(r.Reordered), hops, p50, p99,
	}
}

func (r Result) packets() string {
	var all Receiver
	for _, rc := range r.Receivers {
		all.Expected, all.Lost = all.Expected+rc.Expected, all.Lost+rc.Lost
		all.Duplicates, all.Reordered = all.Duplicates+rc.Duplicates, all.Reordered+rc.Reordered
	}
	if all.Expected == 0 {
		return fmt.Sprintf("%d sent, which no host expected", r.Totals.Sent)
	}
	return fmt.Sprintf("%d sent; of %d expected, %d lost (%.3g%%), %s, %d reordered", r.Totals.Sent,
		all.Expected, all.Lost, 100*float64(all.Lost)/float64(all.Expected), table.Count(all.Duplicates, "duplicate"), all.Reordered)
}

func (r Result) handoffs() string {
	var restores []int64
	unrestored := 0
	for _, h := range r.Handoffs {
		if h.Restore != nil {
			restores = append(restores, *h.Restore)
		} else if !h.idle {
			unrestored++
		}
	}
	text := table.Number(len(r.Handoffs))
	if slices.Sort(restores); len(restores) > 0 {
		text += fmt.Sprintf("; restored in %s (median), %s at worst", microseconds(restores[(len(restores)-1)/2]), microseconds(slices.Max(restores)))
	}
	if unrestored > 0 {
		text += fmt.Sprintf("; %d never restored", unrestored)
	}
	return text
}

func (r Result) network() string {
	t := r.Totals
	return strings.Join([]string{
		table.Count(t.LinkTransmissions, "link transmission"), table.Count(t.ControlMessages, "control message"), table.Count(t.TreeChanges, "tree change"),
	}, ", ")
}

func (r Result) drops() string {
	if len(r.Drops) == 0 {
		return "none"
	}
	var parts []string
	for _, d := range r.Drops {
		parts = append(parts, fmt.Sprint(d.Reason, " ", d.Packets))
	}
	return strings.Join(parts, ", ")
}

func (r Result) testbed() string {
	text := "dropped " + table.Count(r.Testbed.Dropped, "packet") + " itself"
	if late := r.Testbed.Lateness; late != nil {
		text += fmt.Sprintf("; its timers ran %s late (median), %s (p99)", microseconds(late.P50), microseconds(late.P99))
	}
	return text
}

func microseconds(us int64) string {
	if us < 1000 {
		return fmt.Sprintf("%d µs", us)
	}
	return fmt.Sprintf("%.1f ms", float64(us)/1000)
}
