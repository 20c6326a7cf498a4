package store

import (
	"errors"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/history"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
)

// A Record is everything that is stored about one run.
type Record struct {
	Result  measure.Result   `json:"result"`
	History *history.History `json:"history"`
}

// A summaryRow is a row of summary.csv.
type summaryRow struct {
	Protocol string       `json:"protocol"`
	Seed     uint64       `json:"seed"`
	Metric   metrics.Name `json:"metric"`
	Value    float64      `json:"value"`
}

// WriteRun writes a run's history and CSV tables, and then its result, whose presence marks the folder as complete.
func (d Dir) WriteRun(r Record) error {
	return errors.Join(
		WriteJSON(d, HistoryFile, r.History),
		d.WriteSummary(r.Result),
		WriteCSV(d, "receivers.csv", r.Result.Receivers),
		WriteCSV(d, "handoffs.csv", r.Result.Handoffs),
		WriteCSV(d, "joins.csv", r.Result.Joins),
		WriteCSV(d, "trees.csv", r.Result.Trees),
		WriteCSV(d, "drops.csv", r.Result.Drops),
		WriteCSV(d, "losses.csv", r.History.Stretches(r.Result.Label())),
		WriteJSON(d, ResultFile, r.Result),
	)
}

// WriteSummary writes summary.csv, which has a row for each metric of each result.
func (d Dir) WriteSummary(results ...measure.Result) error {
	var rows []summaryRow
	for _, result := range results {
		values := metrics.Of(result)
		for _, m := range metrics.In(values) {
			rows = append(rows, summaryRow{result.Label(), result.Seed, m.Name, values[m.Name]})
		}
	}
	return WriteCSV(d, "summary.csv", rows)
}

// Records reads the single run of a stored run, or all runs of a stored comparison.
func (d Dir) Records(kind Kind) ([]Record, error) {
	if kind == Run {
		result, err := ReadJSON[measure.Result](d, ResultFile)
		if err != nil {
			return nil, err
		}
		h, err := ReadJSON[history.History](d, HistoryFile)
		return []Record{{result, &h}}, err
	}
	comparison, err := ReadJSON[metrics.Comparison](d, ResultFile)
	if err != nil {
		return nil, err
	}
	var records []Record
	for _, result := range comparison.Results {
		h, err := ReadJSON[history.History](d.Sub(Runs, result.Label()), HistoryFile)
		if err != nil {
			return nil, err
		}
		records = append(records, Record{result, &h})
	}
	return records, nil
}
