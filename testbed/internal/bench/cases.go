package bench

import (
	"cmp"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/roamtree/roamtree/testbed/internal/rig"
)

// A Case is what contenders are compared on.
type Case struct {
	rig.Shape
	Mode   rig.Mode `json:"mode"`
	Frame  int      `json:"frame"`
	Groups int      `json:"groups"`
	Cores  int      `json:"cores"`
}

func plainCase(depth, fanout, frame int) Case {
	return Case{rig.Shape{Depth: depth, Fanout: fanout}, rig.Plain, frame, 1, 1}
}

// standardCases vary one thing at a time.
func (r *run) standardCases() []Case {
	vary := func(c Case, mode rig.Mode, groups, cores int) Case {
		c.Mode, c.Groups, c.Cores = mode, groups, cores
		return c
	}
	one, star, tree := plainCase(1, 1, 64), plainCase(1, 8, 64), plainCase(4, 2, 64)
	cases := []Case{
		one, vary(one, rig.Encap, 1, 1), vary(one, rig.Decap, 1, 1), vary(one, rig.Cell, 1, 1),
		vary(one, rig.DMSP, 1, 1), vary(one, rig.Refused, 1, 1),
		star, plainCase(1, 8, 1400), vary(star, rig.Header, 1, 1), vary(star, rig.Plain, 10_000, 1), vary(star, rig.Plain, 1, 2),
		plainCase(1, 32, 64), tree, plainCase(4, 2, 1400), vary(tree, rig.Header, 1, 1), plainCase(8, 1, 64),
	}
	return slices.DeleteFunc(cases, func(c Case) bool { return c.Cores > len(r.cores) })
}

// chosenCases are in order of shape.
func (o Options) chosenCases() (cases []Case) {
	for _, shape := range o.shapes() {
		for _, mode := range or(convert[rig.Mode](o.Modes), rig.Plain) {
			for _, frame := range or(o.Frames, 64) {
				for _, groups := range or(o.Groups, 1) {
					for _, cores := range or(o.Cores, 1) {
						cases = append(cases, Case{shape, mode, frame, groups, cores})
					}
				}
			}
		}
	}
	return cases
}

// byShape splits cases that are in order of shape.
func byShape(cases []Case) (groups [][]Case) {
	for i, c := range cases {
		if i == 0 || c.Shape != cases[i-1].Shape {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], c)
	}
	return groups
}

// load is the same for every contender. Its burst is the longest whose copies
// fit the kernel's backlog queue, so that no peer wastes work on a drop.
func (r *run) load(c Case) rig.Load {
	backlog := 1000
	if text, err := os.ReadFile("/proc/sys/net/core/netdev_max_backlog"); err == nil { // only the root namespace shows it
		backlog, _ = strconv.Atoi(strings.TrimSpace(string(text)))
	}
	load := rig.Load{
		Mode: c.Mode, Frame: c.Frame, Groups: c.Groups, Cores: c.Cores, Duration: r.Trial,
		Burst: cmp.Or(r.Burst, min(rig.MaxBurst, max(1, backlog/int(c.Sinks())))),
	}
	load.FitBurst()
	return load
}
