//go:build released

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
	"github.com/roamtree/roamtree/testbed"
)

// These tests need the first release's vrouter, which `make test-released` builds.

// withReleasedRouters returns a shell whose labs run the released vrouter for each config that matches a shell pattern.
func withReleasedRouters(t *testing.T, pattern string) *shell {
	released := filepath.Join(kerneltest.Programs(t), "released", "vrouter")
	_, err := os.Stat(released)
	must(t, err)
	sh := rootShell(t)
	sh.beforeEachDaemon(fmt.Sprintf(`case "$1:$3" in run:%s) echo "$3" >>released; sed -i /anticipate/d "$3"; exec '%s' "$@";; esac`, pattern, released))
	return sh
}

func (sh *shell) expectReleasedRouters(want int) {
	sh.Helper()
	started, err := os.ReadFile(filepath.Join(sh.dir, "released"))
	must(sh, err)
	if got := strings.Count(string(started), "\n"); got != want {
		sh.Errorf("%d routers were of the release, want %d", got, want)
	}
}

var protocolsWithTunnels = []string{"amtree", "rbmom", "debruijn"}

func TestReleasedRoutersWorkBesideNewOnes(t *testing.T) {
	t.Parallel()
	for _, protocol := range protocolsWithTunnels {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			sh := withReleasedRouters(t, "*-r[135].yaml")
			result := decode[testbed.Result](sh, sh.ok("run", "--json", "--protocol", protocol, sh.write("lab.yaml", `
duration: 6s
topology: {generate: {kind: ring, nodes: 6}}
hosts:
  - {name: camera, at: r0, kind: wired}
  - {name: drone, at: r1}
  - {name: still, at: r3, join: [239.1.1.1]}
  - {name: phone, at: r2, join: [239.1.1.1, ff05::1]}
streams: [{from: camera, group: 239.1.1.1, rate: 200}, {from: drone, group: ff05::1, rate: 200}]
events: # They start late, since a move while the camera's tree is being built would prolong the hold of its packets.
  - {at: 2s, move: phone, to: r3}
  - {at: 3s, move: phone, to: r4}
  - {at: 4s, move: drone, to: r2}
  - {at: 5s, move: phone, to: r5}
`)))
			sh.expectReleasedRouters(3)
			for _, h := range result.Handoffs {
				if h.Restore == nil {
					details, _ := json.Marshal(result)
					t.Errorf("the handoff at %g s was never restored: %s", h.At, details)
				}
			}
			for _, r := range result.Receivers {
				if r.Duplicates != 0 || r.Delivered <= r.Expected*2/3 || r.Host == "still" && r.Lost != 0 {
					t.Errorf("got %+v, with drops %v", r, result.Drops)
				}
			}
			if len(result.Handoffs) < 4 || len(result.Receivers) != 3 {
				t.Errorf("got %d handoffs and %d receivers", len(result.Handoffs), len(result.Receivers))
			}
		})
	}
}

// The hosts announce each kind of move between the two versions. Under bidirectional-tunnel, their home is released too.
func TestReleasedRoutersIgnoreAnticipation(t *testing.T) {
	t.Parallel()
	for _, protocol := range []string{"amtree", "bidirectional-tunnel"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			sh := withReleasedRouters(t, "*-r1.yaml")
			result := decode[testbed.Result](sh, sh.ok("run", "--json", "--protocol", protocol, sh.write("lab.yaml", `
duration: 5s
anticipate: true
topology: {generate: {kind: ring, nodes: 4}}
radio: {notice: 800ms}
hosts: [{name: camera, at: r0}, {name: phone, at: r1, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 200}]
events: [{at: 1s, move: phone, to: r2}, {at: 2500ms, move: phone, to: r3}, {at: 4s, move: phone, to: r1}]
`)))
			sh.expectReleasedRouters(1)
			if r := result.Receivers[0]; r.Duplicates != 0 || r.Delivered <= r.Expected*2/3 || result.Totals.Prepared != 1 {
				t.Errorf("got %+v and %+v, with drops %v", r, result.Totals, result.Drops)
			}
		})
	}
}

// The first choice is of the release, and has a config without the list. It answers no poll, but must go on serving.
func TestReleasedFirstChoiceServesUntilItDies(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	sh.beforeEachDaemon(fmt.Sprintf(`case "$1:$3" in run:*-a.yaml)
	sed -Ezi 's/\[\s*("10.0.0.1"),[^]]*\]/\1/g' "$3"; echo "$3" >>released; exec '%s' "$@";; esac`,
		filepath.Join(kerneltest.Programs(t), "released", "vrouter")))
	sh.ok("up", sh.write("lab.yaml", standbyLab), "--protocol", "shared-tree")
	sh.expectReleasedRouters(1)
	kerneltest.Eventually(t, "a has been polled for longer than a takeover takes", func() bool {
		return slices.ContainsFunc(sh.show("lab", "a", "drops").Drops, func(d dataplane.DropCount) bool {
			return d.Reason == "control_unknown_kind" && d.Packets > 40
		})
	})
	kerneltest.Eventually(t, "a serves", func() bool { return sh.serves("b", 0) && sh.serves("e", 0) })
	must(t, syscall.Kill(sh.daemons("lab")[0], syscall.SIGKILL))
	kerneltest.Eventually(t, "b serves", func() bool { return sh.serves("b", 1) && sh.serves("e", 1) })
	sh.ok("down", "lab")
}

// The test replaces each daemon in turn: at the source, in transit and at the member. The member is away from home,
// and under amtree it is reached through a tunnel.
func TestReleasedDaemonsAreReplacedWithoutLoss(t *testing.T) {
	t.Parallel()
	for _, protocol := range protocolsWithTunnels {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			sh := withReleasedRouters(t, "*")
			unicastOnly := map[string]string{"amtree": "r3"}[protocol]
			run := sh.startRun(fmt.Sprintf(`
duration: 15s
topology: {generate: {kind: line, nodes: 4}, unicast_only: [%s]}
hosts:
  - {name: camera, at: r0, kind: wired}
  - {name: phone, at: r2, join: [239.1.1.1]}
streams: [{from: camera, group: 239.1.1.1, rate: 1000}]
events: [{at: 100ms, move: phone, to: r3}]
`, unicastOnly), "--protocol", protocol)
			last := sh.daemons("lab")[3]
			kerneltest.Eventually(t, "the phone has settled", func() bool { return cellTxPackets(t, last) > 300 })
			sh.expectReleasedRouters(4)
			for _, router := range []string{"r0", "r1", "r2", "r3"} {
				configs, _ := filepath.Glob(filepath.Join(sh.labsDir, "*", "*-"+router+".yaml"))
				sh.start(true, "exec", "lab", router, "--", filepath.Join(kerneltest.Programs(t), "vrouter"), "run", "--replace", "--config", configs[0]).await("msg=running")
			}
			run.wait()

			result := decode[testbed.Result](sh, run.stdout.String())
			if phone := result.Receivers[0]; phone.Lost != result.Handoffs[0].Lost || phone.Duplicates != 0 || phone.Expected != 15000 {
				t.Errorf("got %+v after %+v, with drops %v", phone, result.Handoffs[0], result.Drops)
			}
			if replaced := strings.Count(strings.Join(result.Warnings, "\n"), "its vrouter was replaced"); replaced != 4 {
				t.Errorf("%d daemons were replaced during the run: %q", replaced, result.Warnings)
			}
		})
	}
}
