package config_test

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/usage"
)

var (
	protocols = catalog.Catalog(controlplane.Protocols())
	addr      = netip.MustParseAddr
)

type ports = []dataplane.Port

func load(t *testing.T, text string) (config.Router, string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "router.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	r, err := config.Load(path, protocols)
	return r, path, err
}

func TestShortFormsAndDefaults(t *testing.T) {
	got, path, err := load(t, `
key_file: keys/net
ports: [in0, {name: out0}, {name: 01, role: LAN}]
routes:
  - {group: 239.1.1.1, from: in0, to: [out0, 01]}
  - {group: ff05::1, source: "*", from: [in0, out0], to: []}`)
	hostname, _ := os.Hostname()
	want := config.Router{
		Name: hostname, KeyFile: filepath.Join(filepath.Dir(path), "keys/net"),
		Ports: []config.Port{{Name: "in0", Role: dataplane.Link}, {Name: "out0", Role: dataplane.Link}, {Name: "01", Role: dataplane.LAN}},
		Routes: []config.Route{
			{Group: addr("239.1.1.1"), From: ports{"in0"}, To: ports{"out0", "01"}},
			{Group: addr("ff05::1"), From: ports{"in0", "out0"}},
		},
	}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v), want %+v", got, err, want)
	}
}

// A lab's routers take their names from topology files, and such a name may look like any piece of YAML syntax.
func TestWhatIsWrittenLoadsTheSame(t *testing.T) {
	for _, name := range []string{
		"edge1", "no", "null", "~", "007", "1e3", "1.10", "0x1f", "-", "---", "- a", "a: b", "a #b", "#a", "*a", "&a", "!a", "[a", "{a}", "a,b",
		"it's", `"a"`, `a\b`, "<<", "?", "? a", "|", "%a", "@a", "Zürich", "東京", "2001-01-01", ".inf", "a:", "a\tb",
	} {
		port := dataplane.Port(strings.NewReplacer(" ", "", ":", "", "\t", "").Replace(name))
		want := config.Router{
			Name: name, Engine: config.Userspace, Address: addr("10.0.0.1"), KeyFile: "/keys/" + name,
			Protocol: &config.Protocol{Name: "amtree", Options: protocols[0].Options, Settings: changed(func(s *protocol.Settings) { s.Directory, s.UnicastOnly = addr("10.1.0.1"), true })},
			Ports: []config.Port{
				{Name: port, Role: dataplane.Link}, {Name: "cell", Role: dataplane.Cell, Neighbours: ports{"cell1"}}, {Name: "cell1", Role: dataplane.Cell},
				{Name: "wan", Role: dataplane.LAN, Upstream: true, PointToPoint: true},
				{Name: "wan2", Role: dataplane.LAN, Upstream: true, Boundary: dataplane.Boundary{Allow: []netip.Prefix{}, Deny: []netip.Prefix{netip.MustParsePrefix("ff05::/16")}}},
			},
			Routes: []config.Route{
				{Group: addr("239.1.1.1"), From: ports{port}},
				{Source: addr("2001:db8::"), Group: addr("ff05::"), From: ports{"cell"}, To: ports{port, "cell"}},
				{Source: addr("10.1.0.0"), SourceLen: 24, Group: addr("239.1.0.0"), GroupLen: 16, From: ports{port}, TTL: 4},
				{Group: addr("239.2.2.2"), FromTunnels: true, Tunnels: []netip.Addr{addr("10.0.0.2")}},
			},
		}
		path := filepath.Join(t.TempDir(), "router.yaml")
		if err := want.Write(path); err != nil {
			t.Fatal(err)
		}
		if got, err := config.Load(path, protocols); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", name, got, err)
		}
	}
}

func numbered(format string, count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "\n  - "+format, i+1)
	}
	return text.String()
}

// Each mistake is on its file's last line.
func TestARefusalNamesFileLineAndCause(t *testing.T) {
	const top, route = "name: r\nports: [in0, out0]\n", "ports: [in0, out0]\nroutes:\n  - {group: 239.9.9.9, from: in0, to: out0}\n  - "
	const mobile = top + "address: 10.0.0.1\nkey_file: key\n"
	const cells = "address: 10.0.0.1\nkey_file: key\nprotocol: {name: amtree, directory: 10.0.0.1}\nports:\n  - eth0\n  - {name: cell0, role: cell}\n  - "
	for _, c := range [][2]string{
		{top + "anticipate: true", "anticipated handoff needs a `protocol`"},
		{cells + "{name: cell1, role: cell, neighbours: [cel0]}", `did you mean "cell0"`},
		{cells + "{name: cell1, role: cell, neighbours: [cell0, cell1]}", "its own neighbour"},
		{cells + "{name: cell1, role: cell, neighbours: [eth0]}", `"eth0" is a link`},
		{cells + "{name: eth1, neighbours: [cell0]}", "only a cell has neighbours"},
		{route + "{group: 239.1.1.1/16, from: in0, to: out0}", "did you mean 239.1.0.0/16?"},
		{route + "{group: 239.9.9.9/32, source: 0.0.0.0/0, from: in0, to: out0}", "has a route on line 3 already"},
		{route + "{group: 192.0.0.0/2, from: in0, to: out0}", "not a prefix of multicast groups"},
		{route + "{group: 224.0.0.0/24, from: in0, to: out0}", "only link-local groups"},
		{route + "{group: 239.1.0.0/33, from: in0, to: out0}", "or a prefix such as"},
		{route + "{group: 239.1.0.0/16, source: '2001:db8::/32', from: in0, to: out0}", "of the group's family"},
		{route + "{group: 239.1.1.1, from: in0, to: out0, ttl: 0}", "from 1 to 255"},
		{"name: r\nports: [{name: a, deny: [10.0.0.0/8]}]", "not a prefix of multicast groups"},
		{"name: r\nports: [{name: a, allow: 239.1.1.1, deny: 239.1.1.1/32}]", "both allowed and denied"},
		{"name: r\nports: [{name: a, allow: }]", "allow needs a group"},
		{"name: r", `"ports" is missing`},
		{"name: r\nports: []", "at least one port"},
		{"name: r\nports: [a, a]", `"a" is given twice`},
		{"name: r\nports: [sixteen-letters-]", "cannot be an interface's name"},
		{"name: r\nports: [eth0:1]", "cannot be an interface's name"},
		{"name: r\nports: a,b", "write `ports: [a,b]`"},
		{"name: r\nports: [..]", "cannot be an interface's name"},
		{"name: r\nports: [\"a\\nb\"]", "cannot be an interface's name"},
		{"name: r\nports: [{name: a, role: lam}]", `did you mean "lan"`},
		{"name: r\nports: [{name: a, role: cell}]", "needs a `protocol`"},
		{"ports:" + numbered("p%d", 257), "at most 256 ports"},
		{top + "rotes: []", `did you mean "routes"`},
		{top + "format: 2", "reads up to format 1"},
		{top + "colour: red\nformat: 2", "reads up to format 1"},
		{top + "address: 2001:db8::1", "unicast IPv4 address"},
		{top + "address: 10.0.0.1/24", "IPv4 or IPv6 address"},
		{mobile + "protocol: amtree", "directory: ADDRESS"},
		{mobile + "protocol: {name: amtre, directory: 10.0.0.1}", `did you mean "amtree"`},
		{mobile + "protocol: {name: amtree}", "directory: ADDRESS"},
		{mobile + "protocol: {name: rbmom, directory: 10.0.0.1}", "core: ADDRESS"},
		{mobile + "protocol: {name: flood, range: 1}", `flood has no setting "range"`},
		{mobile + "protocol: {name: rbmom, core: 10.0.0.1, rang: 1}", `did you mean "range"`},
		{mobile + "protocol: {name: rbmom, core: 10.0.0.1, range: -1}", "number from 0, or `unlimited`"},
		{mobile + "protocol: {name: rbmom, core: 10.0.0.1, range: 75m}", "number from 0, or `unlimited`"},
		{mobile + "protocol: {name: rbmom, core: 10.0.0.1, range: 1.5}", "a whole number"},
		{mobile + "protocol: {name: amtree, directory: 10.0.0.1, optimise: latancy}", `did you mean "latency"`},
		{mobile + "protocol: {name: amtree, directory: 10.0.0.1, optimise: off, threshold: 5ms}", "needs `optimise: latency`"},
		{mobile + "protocol: {name: amtree, directory: 239.1.1.1}", "unicast IPv4 address"},
		{mobile + "protocol: {name: amtree, directory: [10.0.0.1, 239.1.1.1]}", "unicast IPv4 address"},
		{mobile + "protocol: {name: amtree, directory: [10.0.0.1, ~]}", "has nothing"},
		{mobile + "protocol: {name: mom, core: [10.0.0.1, 10.0.0.1]}", "core lists 10.0.0.1 twice"},
		{mobile + "protocol: {name: mom, core: []}", "from 1 to 8 routers"},
		{top + "key_file: key\nprotocol: {name: amtree, directory: 10.0.0.1}", "needs the router's `address`"},
		{top + "address: 10.0.0.1\nprotocol: {name: amtree, directory: 10.0.0.1}", "needs a `key_file`"},
		{route + "{group: 10.1.1.1, from: in0, to: out0}", "not a multicast group"},
		{route + "{group: 224.0.0.5, from: in0, to: out0}", "not a multicast group"},
		{route + "{from: in0, to: out0}", `"group" is missing`},
		{route + "{group: 239.1.1.1, from: in0}", `"to" is missing`},
		{route + "{group: 239.1.1.1, from: in0, to: }", "or [] to discard"},
		{route + "{group: 239.1.1.1, from: [], to: out0}", "a port to accept"},
		{route + "{group: 239.1.1.1, from: in0, to: out1}", `did you mean "out0"`},
		{route + "{group: 239.1.1.1, from: in0, to: [out0, out0]}", "given twice"},
		{route + "{group: 239.1.1.1, source: 2001:db8::1, from: in0, to: out0}", "the group's family"},
		{route + "{group: 239.1.1.1, source: 0.0.0.0, from: in0, to: out0}", "a unicast address"},
		{route + "{group: 239.1.1.1, source: 255.255.255.255, from: in0, to: out0}", "a unicast address"},
		{route + "{group: ff05::1, source: fe80::1, from: in0, to: out0}", "link-local"},
		{route + "{group: 239.9.9.9, from: out0, to: in0}", "on line 3 already"},
		{top + "routes:" + numbered(`{group: "ff05::%x", from: in0, to: out0}`, 16385), "at most 16384 routes"},
	} {
		_, path, err := load(t, c[0])
		place := fmt.Sprintf("%s:%d:", path, strings.Count(c[0], "\n")+1)
		if !usage.Is(err) || !strings.HasPrefix(err.Error(), place) || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%.150s\ngot %v, want %s and %s", c[0], err, place, c[1])
		}
	}
}

// A host's key is derived from its name, so the name is normalised.
func TestAnAccentIsTheSameHoweverItWasTyped(t *testing.T) {
	_, path, _ := load(t, "{name: Zoe\u0308, ipv4: 10.9.0.2, key_file: k, radio: wlan0}")
	if host, err := config.LoadHost(path); err != nil || host.Name != "Zo\u00eb" {
		t.Errorf("got %+q, %v", host.Name, err)
	}
}
