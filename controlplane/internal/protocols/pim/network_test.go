package pim_test

import (
	"encoding/json"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/runtime/testnet"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

const ms = time.Millisecond

// ring has links of 5 ms, and no two paths of equal length. The first router is the RP.
//
//	dr ── up ── rp ── side
//	│           │
//	far ─────── mid
const ring = "rp-up:5 up-dr:5 rp-mid:5 mid-far:5 far-dr:5 rp-side:5"

type settings map[protocol.Setting]any

// prompt takes the queries' times out of a test.
var prompt = settings{"query_response": time.Duration(0), "last_member_query": time.Duration(0)}

func configure(d protocol.Definition, all ...settings) testnet.Config {
	return testnet.Config{Protocol: d, Links: ring, Settings: func(s *protocol.Settings) {
		for _, option := range d.Options {
			key, _ := option.Describe()
			for _, chosen := range all {
				switch value := chosen[key].(type) {
				case string:
					option.(*protocol.Option[string]).Set(s, value)
				case time.Duration:
					option.(*protocol.Option[time.Duration]).Set(s, value)
				}
			}
		}
	}}
}

// settle waits out every switch to a source's tree.
func settle(n *testnet.Net) {
	n.Run(2 * time.Second)
	n.Settle()
}

// expectCrossed runs a stream of one packet a millisecond, and checks the copies of each on every link. A link that is
// listed twice must carry two.
func expectCrossed(t *testing.T, n *testnet.Net, ways ...string) {
	t.Helper()
	const packets = 200
	n.Mark()
	n.Run(packets * ms)
	routers := []string{"rp", "up", "dr", "mid", "far", "side"}
	for _, from := range routers {
		for _, to := range routers {
			way := from + ">" + to
			want := packets * len(slices.DeleteFunc(slices.Clone(ways), func(w string) bool { return w != way }))
			if got := n.Carried(way); got != want {
				t.Errorf("%s carried %d packets, want %d", way, got, want)
			}
		}
	}
}

func expectTable(t *testing.T, n *testnet.Net, router, name string, want ...string) {
	t.Helper()
	table, err := n.Router(router).OwnTable(name)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, row := range table.Rows {
		var cells []string
		for _, column := range table.Columns {
			cell, _ := json.Marshal(row[column])
			cells = append(cells, strings.ReplaceAll(string(cell), `"`, ""))
		}
		got = append(got, strings.TrimSpace(strings.Join(cells, " ")))
	}
	if !slices.Equal(got, want) {
		t.Errorf("%s's %s are\n%s\nwant\n%s", router, name, got, want)
	}
}

func counted(n *testnet.Net, router, name string) (value uint64) {
	for _, c := range n.Router(router).Declared().Counters {
		if c.Name == name {
			value = c.Value
		}
	}
	return value
}

func only(h *testnet.Host) protocol.Filter { return protocol.Filter{Sources: []netip.Addr{h.IPv4}} }

func allBut(h *testnet.Host) protocol.Filter {
	return protocol.Filter{Exclude: true, Sources: []netip.Addr{h.IPv4}}
}
