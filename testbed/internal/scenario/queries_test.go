package scenario

import (
	"strings"
	"testing"
)

func TestTheDefaultWaitForAQueryIsNoted(t *testing.T) {
	const (
		network = "topology: {links: [[a, b]]}\n"
		walking = "hosts: [{name: h, mobility: {model: cell-walk, dwell: 1s}}]\n"
		still   = "hosts: [{name: h, at: a}]\n"
	)
	for text, want := range map[string]bool{
		walking + "protocol: pim-sm":                                   true,
		still + "protocol: pmipv6\nevents: [{at: 1s, move: h, to: b}]": true,
		still + "protocol: pim-sm":                                     false,
		walking + "protocol: {name: pim-sm, query_response: 1s}":       false,
		walking + "protocol: pim-sm\nanticipate: true":                 false,
		walking + "protocol: amtree":                                   false,
	} {
		if notes := mustParse(t, network+text).Notes; strings.Contains(strings.Join(notes, "\n"), "up to 5s") != want {
			t.Errorf("%s\ngot the notes %q", text, notes)
		}
	}
}
