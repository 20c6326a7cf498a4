package bench

import (
	"cmp"
	"strconv"

	"github.com/roamtree/roamtree/internal/table"
)

// Arguments are those of `mhsim bench` that make the same measurement.
func (o Options) Arguments() []string {
	arguments := []string{cmp.Or(o.Benchmark, kinds[0].name)}
	for _, flag := range [][2]string{
		{"depth", table.List(o.Depths)}, {"fanout", table.List(o.Fanouts)}, {"frame", table.List(o.Frames)}, {"groups", table.List(o.Groups)},
		{"cores", table.List(o.Cores)}, {"mode", table.List(o.Modes)}, {"contender", table.List(o.Contenders)}, {"protocol", table.List(o.Protocols)},
		{"burst", strconv.Itoa(o.Burst)}, {"repeats", strconv.Itoa(o.Repeats)}, {"trial", o.Trial.String()}, {"delay", o.Delay.String()},
	} {
		if value := flag[1]; value != "" && value != "0" && value != "0s" {
			arguments = append(arguments, "--"+flag[0], value)
		}
	}
	if o.Full {
		arguments = append(arguments, "--full")
	}
	return arguments
}
