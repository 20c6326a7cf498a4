package main

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/testbed"
)

const noticedMove = `
duration: 400ms
topology: {delay: 5ms, generate: {kind: line, nodes: 3}}
radio: {gap: 5ms, notice: 100ms}
hosts: [{name: camera, at: r0}, {name: phone, at: r0, join: [239.1.1.1]}]
streams: {from: camera, group: 239.1.1.1}
events: {at: 200ms, move: phone, to: r2}
`

func TestFeaturesApplyToOneEntryOfAComparison(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	file := sh.write("lab.yaml", noticedMove)
	const best = "amtree+anticipate+lossless"
	compare := []string{"compare", file, "--engine", "sim", "--protocols", "AMTree+Anticipate+lossless,amtree+lossless,amtree"}
	stored := sh.ok(append(compare, "--json", "--out", "out")...)
	for i, flags := range []string{"--anticipate --lossless", "--lossless", ""} {
		got := decode[testbed.Comparison](sh, stored).Results[i]
		want := decode[testbed.Result](sh, sh.ok(strings.Fields("run lab.yaml --engine sim --json "+flags)...))
		want.Features = got.Features
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s is not the run with %q", got.Label(), flags)
		}
	}
	if sh.repeat("out") != stored || sh.repeat("out/runs/"+best) != sh.read("out/runs/"+best+"/result.json") {
		t.Error("a folder does not repeat its result")
	}
	sh.ok("compare", file, "--engine", "sim", "--protocols", "amtree,"+best, "--seeds", "2", "--out", "seeds")
	for what, text := range map[string]string{
		"the table":     sh.ok(compare...),
		"summary.csv":   sh.read("out/summary.csv"),
		"the report":    strings.ReplaceAll(sh.read("out/report.html"), "&#43;", "+"),
		"diff":          sh.ok("diff", "out", "out", "--json"),
		"why":           sh.ok("why", "out", "phone", "--handoffs", "--protocol", best),
		"why, of seeds": sh.ok("why", "seeds", "phone", "--handoffs", "--protocol", best),
	} {
		if !strings.Contains(text, best) {
			t.Errorf("%s lacks %s", what, best)
		}
	}
}

func TestBadFeaturesAreRefused(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	for i, c := range []struct{ keys, list, want string }{
		{"", "amtree+lossles", `did you mean "lossless"`},
		{"", "amtree+", `no feature ""`},
		{"", "+lossless", "needs a protocol's name"},
		{"", "amtree+lossless+lossless", "lossless twice"},
		{"", "mom+lossless+anticipate,mom+anticipate+lossless", "the same run"},
		{"lossless: true", "amtree,amtree+lossless", "the same run"},
	} {
		sh.refuses(2, c.want, "compare", sh.write(fmt.Sprint(i, ".yaml"), noticedMove+c.keys), "--engine", "sim", "--protocols", c.list)
	}
}
