// Package reproduce repeats the evaluations of the protocols' papers in the simulator, and tests each paper's claims
// against those runs.
package reproduce

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/spelling"
	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/batch"
	"github.com/roamtree/roamtree/testbed/internal/experiment/chart"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
)

// A paper describes how to reproduce one paper's evaluation.
type paper struct {
	name, title string
	// quickSeeds and fullSeeds are the numbers of seeds without and with --full.
	quickSeeds, fullSeeds int
	// design adds the paper's variants to a study. Once they have run, the function that it returns adds the figures
	// and the claims to the result.
	design func(*Study) (conclude func(*Result))
}

var papers = []paper{amtree, rbmom, deBruijn, mma, wangHuang}

// Papers returns the names that New accepts.
func Papers() (names []string) {
	for _, p := range papers {
		names = append(names, p.name)
	}
	return names
}

// A Result holds the reproduced figures of a paper, and the verdicts on its claims. It is released as
// testbed.Reproduction.
type Result struct {
	Format    int           `json:"format"`
	Paper     string        `json:"paper"`
	Title     string        `json:"title"`
	Full      bool          `json:"full"`
	FirstSeed uint64        `json:"first_seed"`
	Seeds     int           `json:"seeds"`
	Setup     []string      `json:"setup"`
	Claims    []Claim       `json:"claims"`
	Figures   []chart.Chart `json:"figures"`
	Warnings  []string      `json:"warnings"`
}

// A Study is the plan of a reproduction: the scenarios to run, and the way to draw conclusions from them.
type Study struct {
	Result
	variants []*variant
	conclude func(*Result)
}

// New plans the reproduction of a paper. If seeds is 0, a full study uses the paper's own number, and any other uses as
// many as take a few minutes at most.
func New(name string, full bool, firstSeed uint64, seeds int) (*Study, error) {
	i := slices.IndexFunc(papers, func(p paper) bool { return strings.EqualFold(p.name, name) })
	if i < 0 {
		return nil, usage.Errorf("there is no paper %q%s", name, spelling.Hint(name, Papers()))
	}
	p := papers[i]
	defaultSeeds := p.quickSeeds
	if full {
		defaultSeeds = p.fullSeeds
	}
	s := &Study{Result: Result{
		Format: store.Format, Paper: p.name, Title: p.title, Full: full, FirstSeed: firstSeed, Seeds: cmp.Or(seeds, defaultSeeds),
	}}
	s.conclude = p.design(s)
	return s, nil
}

// Jobs returns a job for each variant under each seed. All variants of one seed come before the next seed.
func (s *Study) Jobs() (jobs []batch.Job) {
	for i := range s.Seeds * len(s.variants) {
		jobs = append(jobs, s.Job(i))
	}
	return jobs
}

// Job returns one of Jobs. It depends on no other, and all that the conclusions need of it is in its outcome, so any
// process may run it.
func (s *Study) Job(i int) batch.Job {
	return s.variants[i%len(s.variants)].job(s.FirstSeed + uint64(i/len(s.variants)))
}

// Conclude computes the figures and the verdicts from the outcomes, which must be in the order of Jobs.
func (s *Study) Conclude(outcomes []batch.Outcome) Result {
	for i, o := range outcomes {
		a := s.variants[i%len(s.variants)]
		a.runs = append(a.runs, o.Metrics)
	}
	s.Warnings = batch.Warnings(outcomes)
	s.conclude(&s.Result)
	return s.Result
}

// A figureRow is a row of figures.csv.
type figureRow struct {
	Figure string `json:"figure"`
	Series string `json:"series"`
	chart.Point
}

// Write stores a concluded study, together with each variant's scenario for the first seed.
func (s *Study) Write(d store.Dir) error {
	for _, a := range s.variants {
		if err := d.Sub(store.Scenarios).WriteText(a.name+".yaml", a.text(s.FirstSeed)); err != nil {
			return err
		}
	}
	var rows []figureRow
	for _, figure := range s.Figures {
		for _, series := range figure.Series {
			for _, point := range series.Points {
				rows = append(rows, figureRow{figure.Name, series.Name, point})
			}
		}
	}
	if err := cmp.Or(store.WriteCSV(d, "figures.csv", rows), store.WriteCSV(d, "claims.csv", s.Claims)); err != nil {
		return err
	}
	return store.WriteJSON(d, store.ResultFile, s.Result)
}

// Tally returns a phrase that counts the verdicts.
func (r Result) Tally() string {
	var labels []string
	for _, c := range r.Claims {
		labels = append(labels, c.Label())
	}
	return fmt.Sprintf("%s, over %s starting at %d", tally(labels), table.Count(r.Seeds, "seed"), r.FirstSeed)
}

// Print writes the setup and the claims as text.
func (r Result) Print(out io.Writer) error {
	w := bufio.NewWriter(out) // Flush returns the first write error.
	fmt.Fprintf(w, "%s\n\n", r.Title)
	for _, line := range r.Setup {
		fmt.Fprintln(w, "-", line)
	}
	for _, c := range r.Claims {
		fmt.Fprintf(w, "\n%-20s %s\n%20s %s\n", strings.ToUpper(c.Label()), c.Claim, "", c.Evidence)
		if c.Note != "" {
			fmt.Fprintf(w, "%20s %s\n", "", c.Note)
		}
	}
	fmt.Fprintf(w, "\n%s: %s\n", r.Paper, r.Tally())
	for _, warning := range r.Warnings {
		fmt.Fprintln(w, "warning:", warning)
	}
	return w.Flush()
}
