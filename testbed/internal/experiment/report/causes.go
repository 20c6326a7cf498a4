package report

import (
	"cmp"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/testbed/internal/experiment/chart"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/history"
)

// losses counts the lost packets of a page's runs by cause.
type losses struct {
	causes    []history.Cause       // those of any run
	colours   map[history.Cause]int // indexes into the palette
	protocols []string
	packets   []map[history.Cause]int64 // by run
}

func countLosses(records []store.Record) (l losses) {
	// The causes of an ordinary handoff have the same colours on every page. Any other takes the next that is free.
	l.colours = map[history.Cause]int{history.RadioGap: 0, history.NoRoute: 1, history.CellAhead: 2}
	for _, r := range records {
		packets := map[history.Cause]int64{}
		for _, t := range history.SumByCause(r.History.Stretches(r.Result.Label())) {
			packets[t.Cause] = t.Packets
			l.causes = append(l.causes, t.Cause)
			if _, ok := l.colours[t.Cause]; !ok {
				l.colours[t.Cause] = len(l.colours)
			}
		}
		l.protocols, l.packets = append(l.protocols, r.Result.Label()), append(l.packets, packets)
	}
	slices.SortFunc(l.causes, func(a, b history.Cause) int { return cmp.Compare(l.colours[a], l.colours[b]) })
	l.causes = slices.Compact(l.causes)
	return l
}

// A causeTotal is the number of packets that a run lost for one cause, with the colour in which the page draws it.
type causeTotal struct {
	history.Toll
	Colour string `json:"colour"`
}

func (l losses) totalsOf(run int) []causeTotal {
	all := []causeTotal{}
	for _, cause := range l.causes {
		if packets := l.packets[run][cause]; packets > 0 {
			all = append(all, causeTotal{history.Toll{Cause: cause, Packets: packets, Meaning: sentence(cause.Meaning())}, chart.Colour(l.colours[cause])})
		}
	}
	return all
}

// delayMeanings explains each cause for which a run's handoffs waited.
func delayMeanings(h *history.History) map[history.Cause]string {
	meanings := map[history.Cause]string{}
	for _, delay := range slices.Concat(h.Delays...) {
		meanings[delay.Cause] = sentence(history.DelayMeaning(delay.Cause))
	}
	return meanings
}

// sentence adds a capital letter and a full stop.
func sentence(words string) string {
	if words == "" {
		return ""
	}
	return strings.ToUpper(words[:1]) + words[1:] + "."
}

// chart has a stacked bar for each protocol, or a bar for each cause if there is only one protocol.
func (l losses) chart() chart.Chart {
	c := chart.Chart{Name: "causes", Title: "Why packets were lost", X: "packets", Style: chart.Bars, Series: make([]chart.Series, len(l.colours))}
	for i, cause := range l.causes {
		series := &c.Series[l.colours[cause]]
		if len(l.protocols) == 1 {
			c.Categories = append(c.Categories, string(cause))
			series.Points = append(series.Points, chart.At(float64(i), float64(l.packets[0][cause])))
		} else {
			c.Categories, series.Name = l.protocols, string(cause)
			for run, packets := range l.packets {
				series.Points = append(series.Points, chart.At(float64(run), float64(packets[cause])))
			}
		}
	}
	return c
}

// table has the chart's figures, and explains each cause.
func (l losses) table() *dataTable {
	t := &dataTable{Name: "losses", Title: "Lost packets by cause", Columns: []column{protocolColumn}, Explained: true}
	if len(l.causes) == 0 {
		return t
	}
	for _, protocol := range l.protocols {
		t.Rows = append(t.Rows, textCells(protocol))
	}
	for _, cause := range l.causes {
		t.Columns = append(t.Columns, column{Label: string(cause), Meaning: sentence(cause.Meaning()), Colour: chart.Colour(l.colours[cause])})
		for run, packets := range l.packets {
			t.Rows[run] = append(t.Rows[run], cell{Text: table.Number(packets[cause])})
		}
	}
	return t
}

// guaranteeTable lists why packets were lost under a guarantee of delivery.
func guaranteeTable(records []store.Record) *dataTable {
	t := &dataTable{
		Name: "guarantee", Title: "Losses under a guarantee of delivery",
		Note: "These are the same packets as in the table of causes. That says where they were first lost, and this says why they were not repaired.",
		Columns: []column{
			protocolColumn,
			{Label: "Cause", Meaning: "Why the packets were not repaired, by its name in lost_by_cause."},
			{Label: "Packets", Meaning: "The packets that all receivers lost for this cause."},
			{Label: "Meaning", Meaning: "The cause in words."},
		},
	}
	for _, r := range records {
		for cause, packets := range measure.EachCause(measure.SumCauses(r.Result.Receivers)) {
			t.Rows = append(t.Rows, textCells(r.Result.Label(), string(cause), table.Number(packets), sentence(cause.Meaning())))
		}
	}
	return t
}
