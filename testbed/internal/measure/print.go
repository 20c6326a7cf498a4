package measure

import (
	"bufio"
	"cmp"
	"fmt"
	"io"

	"github.com/roamtree/roamtree/internal/cli/table"
)

// maxRows limits each printed table, so that a run with thousands of hosts stays readable.
const maxRows = 60

// Print writes the result as text: tables of handoffs, receivers and trees, and then a summary.
func (r Result) Print(out io.Writer) error {
	w := bufio.NewWriter(out) // Flush returns the first error of any write
	printTable(w, "AT|HOST|FROM|TO|RESTORE|LOST|DUPLICATES", r.Handoffs, Handoff.row)
	printTable(w, "HOST|SOURCE|GROUP|EXPECTED|DELIVERED|LOST|DUPLICATES|REORDERED|HOPS|STRETCH|LATENCY P50|P99", r.Receivers, Receiver.row)
	printTable(w, "SOURCE|GROUP|FORWARDING ROUTERS|CORES|LINKS|TUNNELS|DOWNLINKS", r.Trees, Tree.row)
	printTable(w, "HOST|PROGRAM|STARTED|ENDED|EXIT STATUS|OUTPUT", r.Programs, Program.row)
	fmt.Fprintf(w, "%s: %s on %s, seed %d, %g s\n", r.Name, r.Label(), r.Engine, r.Seed, r.Duration)
	for _, line := range r.summary() {
		if line.text != "" {
			fmt.Fprintf(w, "  %-9s %s\n", line.label, line.text)
		}
	}
	for _, warning := range r.Warnings {
		fmt.Fprintln(w, "warning:", warning)
	}
	return w.Flush()
}

func printTable[T Handoff | Receiver | Tree | Program](w *bufio.Writer, headings string, items []T, row func(T) []string) {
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
	var restore string
	if h.Restore != nil {
		restore = formatMicroseconds(*h.Restore)
	} else if IsUnrestored(h) {
		restore = "never"
	}
	return []string{fmt.Sprintf("%.3f s", h.At), h.Host, cmp.Or(h.FromCell, h.From), cmp.Or(h.ToCell, h.To), restore, table.Number(h.Lost), table.Number(h.Duplicates)}
}

func (r Receiver) row() []string {
	var hops, stretch, p50, p99 string
	if r.Stretch != nil {
		stretch = fmt.Sprintf("%.2f", *r.Stretch)
	}
	if r.Delivered > 0 {
		hops = fmt.Sprintf("%.1f", *r.MeanHops)
		p50 = formatMicroseconds(r.Latency.P50)
		p99 = formatMicroseconds(r.Latency.P99)
	}
	return []string{
		r.Host, r.Source, r.Group.String(), table.Number(r.Expected), table.Number(r.Delivered), table.Number(r.Lost),
		table.Number(r.Duplicates), table.Number(r.Reordered), hops, stretch, p50, p99,
	}
}

func (t Tree) row() []string {
	mean := func(n float64) string { return fmt.Sprintf("%.1f", n) }
	return []string{t.Source, t.Group.String(), mean(t.ForwardingRouters), mean(t.Cores), mean(t.Links), t.Tunnels.text(), t.Downlinks.text()}
}

func (t Tunnels) text() string {
	if t.MeanHops == nil {
		return ""
	}
	return fmt.Sprintf("%.2f of %.1f hops", t.PerPacket, *t.MeanHops)
}

func formatMicroseconds(us int64) string {
	if us < 1000 {
		return fmt.Sprintf("%d µs", us)
	}
	return fmt.Sprintf("%.1f ms", float64(us)/1000)
}
