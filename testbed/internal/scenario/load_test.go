package scenario

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

const ms = time.Millisecond

var (
	plain = Options{Protocols: controlplane.Protocols()}
	news  = netip.MustParseAddr("239.7.0.1")
	music = netip.MustParseAddr("ff05::7")
)

func parse(text string, options Options) (*Scenario, error) {
	root, err := yamlfile.Parse("lab.yaml", text)
	if err != nil {
		return nil, err
	}
	return read(root, "lab.yaml", options)
}

func mustParse(t *testing.T, text string) *Scenario {
	t.Helper()
	s, err := parse(text, plain)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func expectEqual[T any](t *testing.T, got, want T) {
	t.Helper()
	// A protocol's options hold functions, which cannot be compared. Their values are in its settings.
	if diff := cmp.Diff(want, got, cmpopts.EquateComparable(netip.Addr{}), cmpopts.IgnoreFields(Protocol{}, "Options"), cmp.AllowUnexported(protocol.Settings{})); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func expectRefusal(t *testing.T, err error, want string) {
	t.Helper()
	if !usage.Is(err) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v\nwant a usage error with %s", err, want)
	}
}

func TestEveryKey(t *testing.T) {
	got, err := Load("testdata/station.yaml", plain)
	if err != nil {
		t.Fatal(err)
	}
	const depot, hall, north, south = 0, 1, 2, 3
	got.Cells = nil // cells have their own tests
	expectEqual(t, got, &Scenario{
		Name: "Central station", Seed: 42, Duration: 90 * time.Second,
		Protocol: Protocol{Name: "remote-subscription", Directory: new(topology.Router(north))},
		Graph: &topology.Graph{
			Routers: []string{"depot", "hall", "north", "south"},
			Links: []topology.Link{
				{Ends: [2]topology.Router{hall, north}, Quality: topology.Quality{Delay: ms, Rate: 1e9}},
				{Ends: [2]topology.Router{south, hall}, Quality: topology.Quality{Delay: 3 * ms, Jitter: ms / 2, Loss: 0.02, Rate: 1e9}},
				{Ends: [2]topology.Router{north, south}, Quality: topology.Quality{Delay: ms}},
			},
		},
		UnicastOnly: []topology.Router{south},
		Radio:       Radio{MinGap: 20 * ms, Gap: 20 * ms, Range: 120, Quality: topology.Quality{Delay: 2 * ms, Jitter: ms, Loss: 0.005, Rate: 54e6, Queue: 64}},
		Hosts: []Host{
			{Name: "board", Entry: "board", Kind: Wired, Home: hall, Start: hall},
			{Name: "guard", Entry: "guard", Kind: Linux, Home: north, Start: north, Join: []netip.Addr{news, music}},
			{Name: "rider1", Entry: "rider", Kind: Light, Home: south, Start: south, Join: []netip.Addr{news}, Dwell: 2 * time.Second},
			{Name: "rider2", Entry: "rider", Kind: Light, Home: south, Start: south, Join: []netip.Addr{news}, Dwell: 2 * time.Second},
		},
		Streams: []Stream{{From: 0, Group: news, Rate: 1000, Size: 200}, {From: 0, Group: music, Rate: 12.5, Size: 9000, Start: 2000 * ms}},
		Events: []Event{
			{At: 1000 * ms, Action: Move, Host: 1, Cell: depot},
			{At: 2000 * ms, Action: Cut, Link: 1},
			{At: 2000 * ms, Action: Crash, Router: north},
			{At: 2500 * ms, Action: Restart, Router: north},
			{At: 3000 * ms, Action: Heal, Link: 1},
			{At: 4000 * ms, Action: Leave, Host: 1, Group: news},
			{At: 4000 * ms, Action: Leave, Host: 1, Group: music},
			{At: 90 * time.Second, Action: Join, Host: 0, Group: news},
		},
	})
}

func TestDefaults(t *testing.T) {
	expectEqual(t, mustParse(t, "topology: {routers: alone}"), &Scenario{
		Name: "lab", Seed: 1, Protocol: Protocol{Name: "amtree"}, Graph: &topology.Graph{Routers: []string{"alone"}},
		Cells: []Cell{{Name: "alone", Port: "cell0", Position: &space.Point{}}},
	})
}

func TestOptionsOverrideTheFile(t *testing.T) {
	const text = "{seed: 5, protocol: {name: amtree, directory: b}, topology: {links: [[a, b]]}}"
	got, err := parse(text, Options{Protocols: plain.Protocols, Protocol: "Remote-Subscription", Seed: new(uint64(0))})
	if err != nil {
		t.Fatal(err)
	}
	expectEqual(t, got.Seed, 0)
	expectEqual(t, got.Protocol, Protocol{Name: "remote-subscription", Directory: new(topology.Router(1))})

	_, err = parse(text, Options{Protocols: plain.Protocols, Protocol: "amtre"})
	expectRefusal(t, err, `unknown protocol "amtre" (did you mean "amtree"?)`)
	_, err = parse(text, Options{Protocols: plain.Protocols, NeedDuration: true})
	expectRefusal(t, err, "a run needs a duration")
}

func TestEverySeedCanBeWritten(t *testing.T) {
	for text, want := range map[string]uint64{"0": 0, "1_000": 1000, "18446744073709551615": 1<<64 - 1} {
		expectEqual(t, mustParse(t, "topology: {routers: a}\nseed: "+text).Seed, want)
	}
}

func TestNamesAreFreeText(t *testing.T) {
	s := mustParse(t, `
topology: {links: [["=<b>\"x", "Cafe\u0301"], [01, no]]}
hosts: [{name: 電話 📱, at: Café}]`)
	expectEqual(t, s.Graph.Routers, []string{`=<b>"x`, "Café", "01", "no"})
	expectEqual(t, s.Hosts, []Host{{Name: "電話 📱", Entry: "電話 📱", Kind: Light, Home: 1, Start: 1}})
}

func TestGenerators(t *testing.T) {
	for text, want := range map[string]*topology.Graph{
		"{kind: line, nodes: 4}":            topology.Line(4),
		"{kind: Ring, routers: 5}":          topology.Ring(5),
		"{kind: star, nodes: 6}":            topology.Star(6),
		"{kind: star, leaves: 250}":         topology.Star(251),
		"{kind: tree, depth: 2, fanout: 3}": topology.Tree(2, 3),
		"{kind: grid, rows: 32, cols: 128}": topology.Grid(32, 128),
	} {
		expectEqual(t, mustParse(t, "topology: {generate: "+text+"}").Graph, want)
	}
}

func TestTopologyFile(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	good := write("coast.gml", `graph [ node [ id 1 label "Le Havre" ] node [ id 2 ] edge [ source 1 target 2 ] ]`)
	bad := write("torn.gml", "graph [\n node [ id 1 ]\n edge [ source 1 target 9 ] ]")
	for _, file := range []string{"coast.gml", good} {
		s, err := Load(write("lab.yaml", "topology: {delay: 2ms, file: "+file+"}"), plain)
		if err != nil {
			t.Fatal(err)
		}
		expectEqual(t, s.Graph, &topology.Graph{
			Routers: []string{"Le-Havre", "2"},
			Links:   []topology.Link{{Ends: [2]topology.Router{0, 1}, Quality: topology.Quality{Delay: 2 * ms}}},
		})
	}
	for file, want := range map[string]string{
		"torn.gml": bad + `:3: the node "9" is not declared`,
		"cost.gml": "lab.yaml:1:18: the file " + dir + `/cost.gml does not exist (did you mean "coast.gml"?)`,
	} {
		_, err := Load(write("lab.yaml", "topology: {file: "+file+"}"), plain)
		expectRefusal(t, err, want)
	}
}

func TestSeededHomes(t *testing.T) {
	const network = "topology: {routers: [island], links: [[a, b], [b, c], [c, d]]}\n"
	const crowd = "{name: crowd, count: 400}"
	alone := mustParse(t, network+"hosts: ["+crowd+"]").Hosts
	expectEqual(t, mustParse(t, network+"hosts: [{name: early}, "+crowd+"]").Hosts[1:], alone)
	if reseeded := mustParse(t, network+"seed: 2\nhosts: ["+crowd+"]").Hosts; reflect.DeepEqual(reseeded, alone) {
		t.Error("another seed gives the same homes")
	}
	var homed [5]int
	for _, host := range alone {
		homed[host.Home]++
	}
	// Each of the four connected routers expects 100 hosts, with a standard deviation under 9.
	if homed[0] != 0 || slices.Min(homed[1:]) < 65 {
		t.Errorf("hosts by router: %v; want none on the island and an even spread", homed)
	}
}

func TestCacheSizeIsZeroWithoutRetransmission(t *testing.T) {
	for text, want := range map[string]int{
		"protocol: amtree":                       0,
		"lossless: true":                         8 << 20,
		"protocol: {name: debruijn, ring: 1MiB}": 1 << 20,
	} {
		expectEqual(t, mustParse(t, "topology: {links: [[a, b]]}\n"+text).CacheSize(), want)
	}
}
