//go:build publicdata

package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/linux/namespace"
	"github.com/roamtree/roamtree/testbed"
)

// publicFile returns a path in the folder that ROAMTREE_DATA names.
func publicFile(t *testing.T, name string) string {
	t.Helper()
	if os.Getenv("ROAMTREE_DATA") == "" {
		t.Fatal("ROAMTREE_DATA is not set")
	}
	path, err := filepath.Abs(filepath.Join(os.Getenv("ROAMTREE_DATA"), name))
	must(t, err)
	return path
}

func TestPublicTracesToAMillimetre(t *testing.T) {
	t.Parallel()
	table, err := os.ReadFile(publicFile(t, "positions.tsv"))
	must(t, err)
	sh, rows := newShell(t), strings.Split(strings.TrimSpace(string(table)), "\n")[1:]
	if len(rows) == 0 {
		t.Fatal("positions.tsv is empty")
	}
	for _, row := range rows {
		var file, at string
		var want testbed.Position
		_, err := fmt.Sscan(row, &file, &want.Node, &at, &want.X, &want.Y)
		must(t, err)
		got := decode[testbed.Snapshot](sh, sh.ok("trace", publicFile(t, file), "--at", at, "--json")).Positions
		if !slices.ContainsFunc(got, func(p testbed.Position) bool {
			return p.Node == want.Node && math.Hypot(p.X-want.X, p.Y-want.Y) < 0.001
		}) {
			t.Errorf("%s: got %v", row, got)
		}
	}
}

func TestALabRunsFromASUMOTrace(t *testing.T) {
	t.Parallel()
	trace := publicFile(t, "mobility/sumo-grid.tcl")
	result := rootShell(t).run(fmt.Sprintf(`
duration: 2s
topology: {generate: {kind: grid, rows: 2, cols: 2}}
radio: {range: 75m}
hosts:
  - {name: camera, at: r0}
  - {name: car, join: [239.1.1.1], mobility: {trace: %q, time_scale: 0.1}}
streams: [{from: camera, group: 239.1.1.1}]`, trace))
	expectCleanHandoffs(t, result)
	if len(result.Receivers) != 10 || len(result.Handoffs) < 10 {
		t.Errorf("got %d cars and %d handoffs", len(result.Receivers), len(result.Handoffs))
	}
}

// routesOf asks a daemon directly. Starting two programs for each of 40 routers could outlast the run.
func routesOf(t *testing.T, pid int) []dataplane.RouteStatus {
	ns, err := namespace.Open(fmt.Sprintf("/proc/%d/ns/net", pid))
	must(t, err)
	defer ns.Close()
	var answer admin.Answer
	must(t, ns.Do(func() (err error) {
		answer, err = admin.Ask(t.Context(), admin.Routes)
		return err
	}))
	return answer.Routes
}

func TestGeant(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	run := sh.startRun(fmt.Sprintf(`
duration: 6s
topology: {file: %q}
hosts:
  - {name: camera, at: DE}
  - {name: still, count: 3, join: [239.1.1.1]}
  - {name: crowd, count: 30, join: [239.1.1.1], mobility: {model: cell-walk, dwell: 1s}}
streams: [{from: camera, group: 239.1.1.1}]
`, publicFile(t, "topologies/Geant2012.graphml")))
	var byXDP uint64
	for _, router := range sh.nodes("lab")[:40] {
		for _, r := range routesOf(t, router.PID) {
			if len(r.To) == 0 || len(r.Tunnels) > 0 || slices.Contains(slices.Concat(r.From, r.To), "cell0") {
				continue
			}
			byXDP += r.XDPCopies
			if r.Path != dataplane.XDP {
				t.Errorf("%s: %#v", router.Name, r)
			}
		}
	}
	run.wait()
	result := sh.trustedResult(run.stdout.String())
	expectCleanHandoffs(t, result)
	if byXDP == 0 || len(result.Handoffs) < 150 {
		t.Errorf("%d copies by XDP, %d handoffs", byXDP, len(result.Handoffs))
	}
}

func TestTheTutorialOnPublicData(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/getting-started/first-figure.md")
	must(t, err)
	_, text, _ := strings.Cut(string(page), "```yaml\n")
	text, _, _ = strings.Cut(text, "```")
	sh := newShell(t)
	for _, name := range []string{"topologies/Abilene.graphml", "mobility/rwp_10.movements.gz"} {
		must(t, os.Symlink(publicFile(t, name), filepath.Join(sh.dir, filepath.Base(name))))
	}
	file := sh.write("walkers.yaml", text)
	if outline := sh.ok("check", file); !strings.Contains(string(page), outline) {
		t.Errorf("the page lacks\n%s", outline)
	}
	r := decode[testbed.Result](sh, sh.ok("run", file, "--engine", "sim", "--json"))
	if !strings.Contains(string(page), fmt.Sprintf("count %d handoffs", len(r.Handoffs))) || len(r.Warnings) > 0 {
		t.Errorf("got %d handoffs, and the warnings %q", len(r.Handoffs), r.Warnings)
	}
}
