package main

import (
	"encoding/csv"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/roamtree/roamtree/testbed"
)

func (sh *shell) read(path ...string) string {
	sh.Helper()
	data, err := os.ReadFile(filepath.Join(sh.dir, filepath.Join(path...)))
	must(sh, err)
	return string(data)
}

func (sh *shell) has(path string) bool {
	_, err := os.Stat(filepath.Join(sh.dir, path))
	return err == nil
}

func (sh *shell) csv(path ...string) [][]string {
	sh.Helper()
	rows, err := csv.NewReader(strings.NewReader(sh.read(path...))).ReadAll()
	must(sh, err)
	return rows
}

// repeat moves a folder away from all that made it, and does there what its manifest says.
func (sh *shell) repeat(folder string) string {
	sh.Helper()
	elsewhere := newShell(sh.T)
	must(sh, os.CopyFS(elsewhere.dir, os.DirFS(filepath.Join(sh.dir, folder))))
	manifest := decode[struct{ Repeat []string }](sh, elsewhere.read("experiment.json"))
	return elsewhere.ok(append(manifest.Repeat, "--json")...)
}

// withInputs has a topology file, and two traces of one name.
func (sh *shell) withInputs() string {
	must(sh, os.Mkdir(filepath.Join(sh.dir, "east"), 0o755))
	sh.write("net.gml", `graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 ] ]`)
	sh.write("way.movements", "0 0 0 0.5 100 0\n")
	sh.write("east/way.movements", "0 100 0 0.3 0 0\n")
	return sh.write("walk.yaml", `
duration: 700ms
protocol: {name: rbmom, range: 0, core: b}
topology: {file: net.gml, delay: 1ms, loss: 2%}
radio: {gap: 4ms}
hosts:
  - {name: camera, at: a}
  - &walker {name: phone, join: [ff05::1], mobility: {trace: way.movements}}
  - {<<: *walker, name: tablet, mobility: {trace: `+filepath.Join(sh.dir, "east/way.movements")+`}}
streams: {from: camera, group: ff05::1}
`)
}

func TestAFolderRepeatsItsExperiment(t *testing.T) {
	for _, arguments := range [][]string{
		{"run", "--engine", "sim", "--seed", "7", "--protocol", "mom", "--lossless"},
		{"compare", "--engine", "sim", "--seed", "7", "--protocols", "rbmom,flood", "--lossless"},
		{"sweep", "--seed", "7", "--seeds", "2", "--vary", "hosts.phone.mobility.trace=way.movements,east/way.movements", "--protocols", "rbmom,amtree"},
	} {
		t.Run(arguments[0], func(t *testing.T) {
			sh := newShell(t)
			arguments = append(arguments, sh.withInputs(), "--json")
			plain, stored := sh.ok(arguments...), sh.ok(append(arguments, "--out", "deep/out")...)
			must(t, os.RemoveAll(filepath.Join(sh.dir, "east")))
			repeated := strings.NewReplacer("inputs/way", "way", "inputs/3-way", "east/way").Replace(sh.repeat("deep/out")) // a sweep names the copies
			for what, got := range map[string]string{"with --out": stored, "result.json": sh.read("deep/out/result.json"), "repeated": repeated} {
				if diff := cmp.Diff(plain, got); diff != "" {
					t.Errorf("%s: %s", what, diff)
				}
			}
		})
	}
}

func TestAnEarlierResultIsKeptUnlessForced(t *testing.T) {
	sh := newShell(t)
	run := []string{"run", sh.write("lab.yaml", pair), "--engine", "sim", "--out"}
	sh.refuses(2, "unknown protocol", append(run, "out", "--protocol", "pim")...)
	if sh.has("out") {
		t.Error("a run that was refused made its folder")
	}
	sh.ok(append(run, "out")...)
	sh.write("out/notes.txt", "mine")
	first := sh.read("out/result.json")
	sh.refuses(2, "out holds an earlier run", append(run, "out", "--seed", "2")...)
	sh.refuses(2, "out holds an earlier run", "sweep", "lab.yaml", "--out", "out")

	// A forced run that is interrupted costs nothing, and keeps others out meanwhile.
	long := sh.start(false, "run", sh.write("long.yaml", strings.Replace(fmt.Sprintf(fourInLine, "", "at: b", ""), "600ms", "1h", 1)), "--engine", "sim", "--out", "out", "--force")
	long.await("simulating")
	sh.refuses(2, "another mhsim is writing", append(run, "out", "--force")...)
	must(t, long.Process.Signal(os.Interrupt))
	if long.wait() != 1 || sh.read("out/result.json") != first || sh.has("out/.partial") {
		t.Error("the interrupted run has left its mark")
	}

	sh.ok("compare", "out/scenario.yaml", "--engine", "sim", "--protocols", "flood", "--out", "out", "--force")
	if sh.has("out/receivers.csv") || !sh.has("out/runs/flood/receivers.csv") || sh.read("out/notes.txt") != "mine" {
		t.Error("--force did not replace just the result")
	}
	sh.write("scenario.yaml", pair)
	sh.refuses(2, "scenario.yaml is in the way", append(run, ".", "--force")...)
	sh.refuses(2, "lab.yaml is not a folder", append(run, "lab.yaml")...)
}

func TestCompareMakesTheSameMoves(t *testing.T) {
	sh := newShell(t)
	file := sh.write("lab.yaml", fmt.Sprintf(fourInLine, "", "mobility: {model: cell-walk, dwell: 100ms}", "radio: {gap: 5ms}"))
	comparison := decode[testbed.Comparison](sh, sh.ok("compare", file, "--engine", "sim", "--protocols", "amtree, flood", "--protocols", "debruijn", "--json"))
	for i, protocol := range []string{"amtree", "flood", "debruijn"} {
		alone := decode[testbed.Result](sh, sh.ok("run", file, "--engine", "sim", "--protocol", protocol, "--json"))
		if got := comparison.Results[i]; got.Totals != alone.Totals || len(got.Handoffs) < 4 || got.Handoffs[3].To != comparison.Results[0].Handoffs[3].To {
			t.Errorf("%s: got %+v, but alone %+v", protocol, got, alone)
		}
		if got, r := comparison.Summary[i].Metrics["loss_percent"], alone.Receivers[0]; fmt.Sprintf("%.3f", got) != fmt.Sprintf("%.3f", 100*float64(r.Lost)/600) {
			t.Errorf("%s: %g%% is not %d of 600", protocol, got, r.Lost)
		}
	}
	sh.refuses(2, `did you mean "flood"`, "compare", file, "--engine", "sim", "--protocols", "amtree,flod")
	sh.refuses(2, "flood twice", "compare", file, "--engine", "sim", "--protocols", "flood,Flood")
}

func TestABenchmarkIsStored(t *testing.T) {
	sh := rootShell(t)
	printed := sh.ok("bench", "--fanout", "2", "--contender", "roamtree", "--repeats", "1", "--out", "out", "--json")
	rows := sh.csv("out/benchmark.csv")
	if sh.read("out/result.json") != printed || len(rows) != 2 || !slices.Contains(rows[0], "copies_per_s") || !slices.Contains(rows[1], "roamtree") {
		t.Errorf("got %q", rows)
	}
	if want := "mhsim bench throughput --fanout 2 --contender roamtree --repeats 1"; !strings.Contains(sh.read("out/report.html"), want) {
		t.Errorf("the report lacks %q", want)
	}
}

// The restarted daemon here cannot start until its link is back, as a kernel route shows.
func TestAStoredRunDoesNotWaitForARestart(t *testing.T) {
	sh := rootShell(t)
	sh.beforeEachDaemon(`case "$3" in *r1.yaml) mkdir once 2>/dev/null || until grep -q to-r0 /proc/net/route; do :; done;; esac`)
	sh.run("{duration: 100ms, topology: {links: [[r0, r1]]}, events: [{at: 0, crash: r1}, {at: 10ms, restart: r1}]}", "--out", "out")
}
