package main

import "testing"

func TestRoutersWithSeveralCells(t *testing.T) {
	t.Parallel()
	for _, protocol := range protocols {
		t.Run(protocol, func(t *testing.T) {
			t.Parallel()
			result := rootShell(t).run(promptly(protocol) + `
duration: 900ms
topology: {links: [[a, b]]}
cells: {layout: hexagonal, per_router: 7}
hosts:
  - {name: camera, at: a/cell1}
  - {name: desk, at: a/cell2, join: [239.1.1.1]}
  - {name: laptop, at: a, kind: linux, join: [239.1.1.1]}
streams: [{from: camera, group: 239.1.1.1}]
events:
  - {at: 200ms, move: laptop, to: a/cell4}
  - {at: 400ms, move: laptop, to: b/cell3}
  - {at: 600ms, move: laptop, to: b}
`)
			expectCleanHandoffs(t, result)
			for i, want := range [][4]string{{"a", "a/cell0", "a", "a/cell4"}, {"a", "a/cell4", "b", "b/cell3"}, {"b", "b/cell3", "b", "b/cell0"}} {
				if h := result.Handoffs[i]; [4]string{h.From, h.FromCell, h.To, h.ToCell} != want || h.Phases.FirstForwarded == nil {
					t.Errorf("got %+v, want %v", h, want)
				}
			}
		})
	}
}
