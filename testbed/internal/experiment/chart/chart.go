// Package chart draws line, step, scatter and bar charts as SVG.
package chart

import (
	"fmt"
	"math"

	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
)

// A Style is how a chart shows its series.
type Style string

// The styles of chart.
const (
	Lines   Style = ""        // lines through the means, with their confidence intervals
	Steps   Style = "steps"   // a cumulative distribution
	Scatter Style = "scatter" // a labelled point for each series
	Bars    Style = "bars"    // a bar for each category, with the series stacked
	Groups  Style = "groups"  // a group of bars for each category, with the series side by side
)

// A Chart describes a plot. It can be stored as JSON, and drawn later.
type Chart struct {
	Name       string   `json:"name"` // the base of the SVG file's name
	Title      string   `json:"title"`
	X          string   `json:"x"`
	Y          string   `json:"y"`
	Style      Style    `json:"style,omitzero"`
	LogX       bool     `json:"log_x,omitzero"`
	Categories []string `json:"categories,omitzero"` // the labels of x = 0, 1, 2 and so on
	Series     []Series `json:"series"`
}

// A Series is one line or one set of bars. Its points are sorted by X.
type Series struct {
	Name   string  `json:"name"`
	Points []Point `json:"points"`
}

// A Point is the mean of some runs at one value of X. Either may be +Inf, for a time that never came.
type Point struct {
	X float64 `json:"x"`
	metrics.Estimate
	// Low and High are the ends of the error bar of a point that has no confidence interval. Both are 0 for none.
	Low  float64 `json:"-"`
	High float64 `json:"-"`
}

// At returns a point with an exact value, which has no confidence interval.
func At(x, y float64) Point { return Point{X: x, Estimate: metrics.Estimate{Runs: 1, Mean: y}} }

// palette begins with the seven colours of Okabe and Ito, which colour-blind readers can tell apart.
var palette = []uint32{
	0x0072b2, 0xd55e00, 0x009e73, 0xcc79a7, 0xe69f00, 0x56b4e9, 0x222222, 0x7b4fc9,
	0x8c8c8c, 0x8c510a, 0x99a800, 0xb2182b, 0xe7298a, 0x00666b, 0x1a237e, 0xb08968,
}

// Colour returns the CSS colour of the series with the given index.
func Colour(series int) string { return fmt.Sprintf("#%06x", palette[series%len(palette)]) }

// SVG draws the chart. The text is valid as a file of its own, and inline in an HTML page.
func (c Chart) SVG() (string, error) {
	for _, s := range c.Series {
		for _, p := range s.Points {
			low, high := p.interval()
			if math.IsNaN(p.X+low+high) || math.IsInf(p.X+low+high, -1) || c.hasBars() && metrics.IsNever(high) {
				return "", fmt.Errorf("plot %s: the series %q has a point that is not finite", c.Name, s.Name)
			}
		}
	}
	f := c.newFrame()
	f.drawAxes(c)
	switch {
	case c.hasBars():
		f.drawBars(c)
	case c.Style == Scatter:
		f.drawScatter(c)
	default:
		f.drawLines(c)
	}
	legendHeight := f.drawLegend(c)
	return f.document(width, f.height+legendHeight), nil
}

// truncate shortens a long name, which would leave too little room for the plot.
func truncate(name string) string {
	const longest = 64
	if runes := []rune(name); len(runes) > longest {
		return string(runes[:longest-1]) + "…"
	}
	return name
}
