package report

import (
	"compress/gzip"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/history"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
)

// A packedRun is a run's record as gzipped JSON in base64. The page decodes a run only when the reader selects it.
type packedRun struct{ Protocol, Data string }

func (p *page) readRuns(d store.Dir) error {
	records, err := d.Records(p.Kind)
	if err != nil {
		return err
	}
	if len(records) == 0 {
		return usage.Errorf("%s has no runs", d.Path(store.ResultFile))
	}
	p.describeRuns(records)
	s, lost, note := summariseRuns(records), countLosses(records), ""
	if len(records) > 1 {
		note = ranksMean + " All protocols had the same movements. For confidence intervals, compare them with --seeds."
		p.addScatter(s, "loss-and-load", "Loss against load", metrics.LinkLoad, metrics.Loss)
		p.addScatter(s, "latency-and-changes", "Latency against tree changes", metrics.TreeChanges, metrics.Latency)
	}
	headlines, others := s.tables(note)
	p.Headline = headlines
	p.Tables = withRows(lost.table(), guaranteeTable(records), others)
	p.addUnlessEmpty(lost.chart(), "The table of lost packets below has these figures, and explains each cause.")
	p.addDistributions(records)
	for i, r := range records {
		if err := p.addRun(r, lost.totalsOf(i)); err != nil {
			return err
		}
	}
	return nil
}

func (p *page) describeRuns(records []store.Record) {
	first, h := records[0].Result, records[0].History
	under := first.Label()
	if len(records) > 1 {
		under = table.Count(len(records), "protocol")
	}
	p.Title = first.Name + " under " + under
	size := fmt.Sprintf("%s, %s and %s",
		table.Count(len(h.Routers), "router"), table.Count(len(h.Hosts), "host"), table.Count(len(first.Handoffs), "handoff"))
	if first.AdHoc != nil {
		size = table.Count(len(h.Hosts), "ad hoc node")
	}
	p.Subtitle = fmt.Sprintf("%s over %g s; engine %s, seed %d", size, first.Duration, first.Engine, first.Seed)
}

func summariseRuns(records []store.Record) summary {
	s := summary{keys: []column{protocolColumn}, seeds: 1, ranked: true}
	for _, r := range records {
		row := summaryRow{[]string{r.Result.Label()}, map[metrics.Name]metrics.Estimate{}}
		for name, value := range metrics.Of(r.Result) {
			row.estimates[name] = metrics.Estimate{Runs: 1, Mean: value}
		}
		s.rows = append(s.rows, row)
	}
	return s
}

// addRun embeds a run's record in the page for the scripts to draw, and adds the run's warnings.
func (p *page) addRun(r store.Record, causes []causeTotal) error {
	for _, warning := range slices.Concat(r.Result.Doubts(), r.History.Warnings) {
		p.Warnings = append(p.Warnings, r.Result.Label()+": "+warning)
	}
	for i, h := range r.Result.Handoffs { // A result that an older release stored does not have this field.
		r.Result.Handoffs[i].Unrestored = measure.IsUnrestored(h)
	}
	var data strings.Builder
	encoder := base64.NewEncoder(base64.StdEncoding, &data)
	compressor := gzip.NewWriter(encoder)
	err := errors.Join(json.NewEncoder(compressor).Encode(struct {
		store.Record
		Causes        []causeTotal             `json:"causes"`
		DelayMeanings map[history.Cause]string `json:"delay_meanings"`
	}{r, causes, delayMeanings(r.History)}), compressor.Close(), encoder.Close())
	p.Runs = append(p.Runs, packedRun{r.Result.Label(), data.String()})
	return err
}
