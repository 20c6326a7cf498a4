package addressing

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

func homedAt(homes ...topology.Router) (hosts []scenario.Host) {
	for _, home := range homes {
		hosts = append(hosts, scenario.Host{Home: home, Start: scenario.FirstCell(home)})
	}
	return hosts
}

func TestAddressesFollowTheFilesOrder(t *testing.T) {
	for routers, want := range map[int][]string{
		256: {"10.255.0.1", "10.255.0.2", "10.255.0.3", "2001:db8:ff::3"},
		257: {"10.15.240.1", "10.15.240.2", "10.15.240.3", "2001:db8:ff::3"},
	} {
		p := New(&scenario.Scenario{Graph: topology.Line(routers), Hosts: homedAt(255, 0, 255)})
		got := []string{p.RouterAddress[255].String(), p.Identity[0].IPv4.String(), p.Identity[2].IPv4.String(), p.Identity[2].IPv6.String()}
		if !slices.Equal(got, want) {
			t.Errorf("%d routers: got %v, want %v", routers, got, want)
		}
	}
}

func TestAddressesAreUniqueAtTheLimits(t *testing.T) {
	for _, routers := range []topology.Router{3, 256, 257, topology.MaxRouters} {
		p := New(&scenario.Scenario{
			Graph: &topology.Graph{Routers: make([]string, routers)},
			Hosts: slices.Repeat(homedAt(0, routers-2, routers-1), scenario.MaxHomedHosts),
		})
		all := slices.Clone(p.RouterAddress)
		for _, host := range p.Identity {
			all = append(all, host.IPv4, host.IPv6)
		}
		seen := map[netip.Addr]bool{}
		for _, address := range all {
			if seen[address] || address.Is4() && address.As4()[0] != 10 {
				t.Fatalf("%d routers: %s is repeated, or outside 10/8", routers, address)
			}
			seen[address] = true
		}
	}
}

// islands returns three components: the lines 0-1-2 and 3-4-5, and router 6 alone.
func islands() *scenario.Scenario {
	g := &topology.Graph{Routers: make([]string, 7)}
	for _, r := range []topology.Router{0, 1, 3, 4} {
		g.Links = append(g.Links, topology.Link{Ends: [2]topology.Router{r, r + 1}, Quality: topology.Quality{Delay: time.Duration(r+1) * time.Millisecond}})
	}
	return &scenario.Scenario{Graph: g, Cells: scenario.OneCellEach(g), Hosts: homedAt(0, 2, 3), Radio: scenario.Radio{Quality: topology.Quality{Delay: time.Second}}}
}

func TestEachComponentHasADirectory(t *testing.T) {
	s := islands()
	if got, want := slices.Concat(New(s).Directories...), []topology.Router{1, 1, 1, 4, 4, 4, 6}; !slices.Equal(got, want) {
		t.Errorf("by default: got %v, want the centres %v", got, want)
	}
	s.Protocol.Directory = new(topology.Router(5))
	if got, want := slices.Concat(New(s).Directories...), []topology.Router{1, 1, 1, 5, 5, 5, 6}; !slices.Equal(got, want) {
		t.Errorf("chosen: got %v, want %v", got, want)
	}
	s.Protocol.StandbyDirectories = []topology.Router{0, 3}
	if got, want := slices.Concat(New(s).Cores...), []topology.Router{0, 0, 0, 5, 3, 5, 3, 5, 3, 6}; !slices.Equal(got, want) {
		t.Errorf("with standbys: got the cores %v, want %v", got, want)
	}
}

func TestACellsPortNamesTheNeighboursOfItsOwnRouter(t *testing.T) {
	p := New(&scenario.Scenario{Graph: topology.Line(2), Cells: []scenario.Cell{
		{Router: 0, Port: "cell0", Neighbours: []scenario.CellID{1, 2}},
		{Router: 1, Port: "cell0", Neighbours: []scenario.CellID{0}},
		{Router: 0, Port: "cell1", Neighbours: []scenario.CellID{0}},
	}})
	got := ""
	for _, port := range append(p.CellPorts(0), p.CellPorts(1)...) {
		got += fmt.Sprintln(port.Name, port.Role, port.Neighbours)
	}
	if want := "cell0 cell [cell1]\ncell1 cell [cell0]\ncell0 cell []\n"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestConnectedAndMaxDelayRespectComponents(t *testing.T) {
	p := New(islands())
	if !p.Connected(0, 1) || p.Connected(1, 2) {
		t.Error("hosts 0 and 1 share a component, and host 2 does not")
	}
	if got, want := p.MaxDelay(), 2*time.Second+(4+5)*time.Millisecond; got != want {
		t.Errorf("the longest delay is %v, want %v", got, want)
	}
}
