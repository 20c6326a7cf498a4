package main

import (
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/linux/kerneltest"
)

// The candidates a, b and c each connect w to e, and the unicast routes take the first that has not crashed.
const standbyLab = `
protocol: {directory: [a, b, c]}
topology: {links: [[a, w], [a, e], [b, w], [b, e], [c, w], [c, e]]}
hosts: [{name: camera, at: w}, {name: phone, at: e, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 100}]
`

// serves reports whether a router takes the candidate at an index of its list for the one that serves.
func (sh *shell) serves(router string, index int) bool {
	return slices.IndexFunc(sh.show("lab", router, "standbys").Standbys, func(c admin.Candidate) bool { return c.State == admin.Serving }) == index
}

func TestStandbysTakeOverInALab(t *testing.T) {
	t.Parallel()
	for _, d := range known {
		if !slices.Contains(d.Settings, protocol.Directory) && !slices.Contains(d.Settings, protocol.Core) {
			continue
		}
		t.Run(d.Name, func(t *testing.T) {
			t.Parallel()
			// Each newcomer joins a group that is new, after a crash. The second can only be served by c.
			scenario := strings.NewReplacer(
				"join: [239.1.1.1]}]", "join: [239.1.1.1]}, {name: lobby, at: w, join: [239.1.1.1]}, {name: newcomer, at: e}]",
				"rate: 100}]", "rate: 100}, {from: camera, group: ff05::1, rate: 100}]",
			).Replace(standbyLab)
			result := rootShell(t).run(scenario+`
duration: 6s
events: [{at: 500ms, crash: a}, {at: 2s, crash: b}, {at: 2s, join: ff05::1, host: newcomer}]
`, "--protocol", d.Name)
			for _, r := range expectCount(t, result.Receivers, 3) {
				// Of the phone's packets, 200 are sent before the second crash.
				least := map[string]int64{"lobby": 600, "phone": 250, "newcomer": 1}[r.Host]
				if r.Delivered < least || r.Duplicates != 0 {
					t.Errorf("got %+v, want at least %d delivered", r, least)
				}
			}
		})
	}
}

// The daemon's programs stay pinned, and its address stays reachable.
func TestAStandbyNoticesADeadDaemon(t *testing.T) {
	t.Parallel()
	sh := rootShell(t)
	sh.ok("up", sh.write("lab.yaml", standbyLab), "--protocol", "shared-tree")
	daemons := sh.daemons("lab") // a, w, e, b, c
	must(t, syscall.Kill(daemons[0], syscall.SIGKILL))
	kerneltest.Eventually(t, "b serves", func() bool { return sh.serves("w", 1) && sh.serves("e", 1) })
	if text := sh.ok("exec", "lab", "e", "--", "vrouter", "show", "standbys"); !strings.Contains(text, "it does not answer") {
		t.Errorf("got\n%s", text)
	}
	sh.ok("down", "lab")
}
