package main

import "testing"

// How many routers are ready in time depends on the machine, so the simulator's tests check that.
func TestAnticipatedHandoffsInALab(t *testing.T) {
	t.Parallel()
	for protocol, handoff := range map[string]string{"amtree": "gap: 30ms", "rbmom": "overlap: 30ms"} {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			result := rootShell(t).run(`
duration: 1500ms
topology: {generate: {kind: ring, nodes: 4}}
radio: {`+handoff+`, notice: 200ms, wrong_guesses: 33%}
hosts:
  - {name: camera, mobility: &walk {model: cell-walk, dwell: 300ms}}
  - {name: laptop, kind: linux, join: [ff05::1], mobility: *walk}
  - {name: phone, join: [ff05::1], mobility: *walk}
streams: [{from: camera, group: "ff05::1", rate: 500}]
`, "--lossless", "--anticipate", "--protocol", protocol)
			expectExactlyOnce(t, result, 2)
			if result.Totals.Prepared == 0 {
				t.Errorf("no router has prepared for any of %d handoffs", len(result.Handoffs))
			}
		})
	}
}
