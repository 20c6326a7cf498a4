package main

import (
	"testing"

	"github.com/roamtree/roamtree/testbed"
)

func TestReproduce(t *testing.T) {
	sh := newShell(t)
	got := decode[testbed.Reproduction](sh, sh.ok("reproduce", "wang-huang", "--seeds", "1", "--out", "out", "--json"))
	// One run proves no trend, but the formula needs none.
	for i, want := range []string{"not checkable", "not checkable", "not checkable", "not checkable", "not checkable", "holds", "does not hold", "not checkable"} {
		if string(got.Claims[i].Verdict) != want {
			t.Errorf("got %+v", got.Claims[i])
		}
	}
	// A stored scenario is the one that was measured.
	alone := sh.sound(sh.ok("run", "out/scenarios/wang-huang-m0.9.yaml", "--engine", "sim", "--json"))
	if plotted := got.Figures[5].Series[0].Points[4]; plotted.X != 0.9 || plotted.Mean != float64(alone.Totals.TreeChanges) || !sh.has("out/plots/05-overhead.svg") {
		t.Errorf("%+v is plotted, but the run has %+v", plotted, alone.Totals)
	}
	sh.refuses(2, `did you mean "rbmom"`, "reproduce", "rbmon")
}
