package testbed

import (
	"testing"

	"github.com/roamtree/roamtree/testbed/internal/measure/history"
)

func TestLossesOnChangingLinksAreExplained(t *testing.T) {
	const cut = "{at: 1s, cut: [a, b], detect: 1s}"
	for _, test := range []struct {
		protocol, events string
		cause            history.Cause
	}{
		{"amtree", cut, history.LinkDown},
		{"amtree", cut + ", {at: 1.5s, heal: [a, b]}", history.LinkDown},
		{"amtree", "{at: 0, move: phone, to: c}, " + cut + ", {at: 1.5s, move: phone, to: b}", history.LinkDown},
		{"bidirectional-tunnel", cut, history.LinkDown},
		{"debruijn", "{at: 1s, cut: [a, b], detect: 1h}", history.LinkDown},
		{"amtree", "{at: 1s, link: [a, b], delay: 200ms, loss: 20%}", "link_loss"},
	} {
		_, _, h := explain(t, `
duration: 3s
protocol: `+test.protocol+`
topology: {links: [[a, b], [a, c], [c, b], [b, d]], delay: 1ms}
hosts: [{name: camera, at: a}, {name: phone, at: b, join: [239.1.1.1]}]
streams: [{from: camera, group: 239.1.1.1, rate: 100, start: 9ms}]
events: [`+test.events+`]`)
		losses := h.Receivers[0].Losses
		if len(losses) == 0 {
			t.Errorf("%+v: nothing was lost", test)
		}
		for _, loss := range losses {
			if loss.Cause != test.cause || loss.Place != "a to b" {
				t.Errorf("%+v: %+v", test, loss)
			}
		}
	}
}
