package metrics

import (
	"bufio"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/testbed/internal/measure"
)

// A Comparison holds the results of one scenario and one seed under several protocols. It is public API as
// testbed.Comparison, and so is every type in it.
type Comparison struct {
	Format  int              `json:"format"`  // the version of the JSON format
	Name    string           `json:"name"`    // the scenario's name
	Engine  string           `json:"engine"`  // the engine that ran it
	Seed    uint64           `json:"seed"`    // the seed of every run
	Summary []Summary        `json:"summary"` // the metrics of each protocol
	Results []measure.Result `json:"results"` // the full results, in the same order
}

// A Summary holds the metrics of one protocol.
type Summary struct {
	Protocol string   `json:"protocol"`           // the protocol's name
	Features []string `json:"features,omitempty"` // those that followed the name
	Metrics  Values   `json:"metrics"`            // the metrics of its run
}

// Compare summarises the results of one scenario under several protocols. There must be at least one.
func Compare(results []measure.Result) Comparison {
	c := Comparison{Format: measure.Format, Name: results[0].Name, Engine: results[0].Engine, Seed: results[0].Seed, Results: results}
	for _, r := range results {
		c.Summary = append(c.Summary, Summary{r.Protocol, r.Features, Of(r)})
	}
	return c
}

// Headlines returns the columns of the comparison's table: the headline metrics for which any protocol has a value.
func (c Comparison) Headlines() []Metric {
	return slices.DeleteFunc(slices.Clone(All), func(m Metric) bool {
		return !m.Headline || !slices.ContainsFunc(c.Summary, func(s Summary) bool { return s.Metrics.Cell(m.Name) != "" })
	})
}

// Print writes the comparison as a table, followed by any warnings.
func (c Comparison) Print(out io.Writer) error {
	w := bufio.NewWriter(out) // Flush returns the first error of any write
	labels := []string{"PROTOCOL"}
	rows := [][]string{{" "}} // the first row holds the units
	for _, s := range c.Summary {
		rows = append(rows, []string{measure.Result{Protocol: s.Protocol, Features: s.Features}.Label()})
	}
	for _, m := range c.Headlines() {
		labels = append(labels, strings.ToUpper(m.Label))
		rows[0] = append(rows[0], m.Unit)
		for i, s := range c.Summary {
			rows[i+1] = append(rows[i+1], s.Metrics.Cell(m.Name))
		}
	}
	_ = table.WriteWithHeadings(w, labels, rows, slices.Clone)
	fmt.Fprintf(w, "\n%s on %s, seed %d: the hosts make the same moves under each protocol\n", c.Name, c.Engine, c.Seed)
	for _, r := range c.Results {
		for _, warning := range r.Doubts() {
			fmt.Fprintf(w, "warning: %s: %s\n", r.Label(), warning)
		}
	}
	return w.Flush()
}
