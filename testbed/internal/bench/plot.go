package bench

import (
	"fmt"
	"image/color"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"

	"github.com/roamtree/roamtree/testbed/internal/rig"
)

var colours = map[rig.Contender]color.RGBA{
	rig.Roamtree: {0x00, 0x72, 0xb2, 0xff}, rig.RoamtreeTC: {0x56, 0xb4, 0xe9, 0xff},
	rig.Bridge: {0xe6, 0x9f, 0x00, 0xff}, rig.Mirred: {0xd5, 0x5e, 0x00, 0xff}, rig.Ceiling: {0xaa, 0xaa, 0xaa, 0xff},
	rig.Userspace: {0x00, 0x9e, 0x73, 0xff},
}

// Plot draws the throughput as SVG, with a group of bars for each case.
func (r Report) Plot(w io.Writer) error {
	const barWidth = 9
	var labels []string
	for _, row := range r.Throughput {
		if !slices.Contains(labels, row.label()) {
			labels = append(labels, row.label())
		}
	}
	p := plot.New()
	p.Title.Text = fmt.Sprintf("Linux %s, %s; median of %d trials of %g s", r.Kernel, r.CPU, r.Repeats, r.Trial)
	p.Y.Label.Text, p.Legend.Top, p.Legend.Left = "million copies a second", true, true
	for i, contender := range []rig.Contender{rig.Userspace, rig.Bridge, rig.Mirred, rig.RoamtreeTC, rig.Roamtree, rig.Ceiling} {
		rates := make(plotter.Values, len(labels))
		for _, row := range r.Throughput {
			if row.Contender == contender || row.Contender.IsVariant() && contender == rig.Roamtree {
				rates[slices.Index(labels, row.label())] = row.Copies / 1e6
			}
		}
		bars, err := plotter.NewBarChart(rates, barWidth)
		if err != nil {
			return fmt.Errorf("plot: %w", err)
		}
		bars.Color, bars.LineStyle.Width, bars.Offset = colours[contender], 0, (vg.Length(i)-2.5)*barWidth
		p.Add(bars)
		p.Legend.Add(string(contender), bars)
	}
	p.NominalX(labels...)
	p.Y.Max = math.Ceil(p.Y.Max) // for round ticks
	svg, err := p.WriterTo(vg.Length(max(len(labels), 6))*8*barWidth, 320, "svg")
	if err == nil {
		_, err = svg.WriteTo(w)
	}
	return err
}

// label gives a variant a group of its own.
func (t Throughput) label() string {
	label := fmt.Sprintf("%s\n%d B", t.Shape, t.Frame)
	if t.Contender.IsVariant() {
		label += "\n" + string(t.Contender)
	} else if t.Mode != rig.Plain {
		label += "\n" + string(t.Mode)
	}
	if t.Groups > 1 {
		label += fmt.Sprintf("\n%d groups", t.Groups)
	}
	if t.Cores > 1 {
		label += fmt.Sprintf("\n%d cores", t.Cores)
	}
	return label
}
