package addressing

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/linux/namespace"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// RouterConfig returns a router's config, which is the same under every engine except for the ports that the engine
// passes in.
func (p *Plan) RouterConfig(r topology.Router, ports []config.Port) config.Router {
	settings := protocol.DefaultSettings()
	if p.Protocol.Settings != nil {
		settings = *p.Protocol.Settings
	}
	settings.Directory, settings.StandbyDirectories = p.firstAndStandbys(p.Directories[r])
	settings.Core, settings.StandbyCores = p.firstAndStandbys(p.Cores[r])
	settings.UnicastOnly = slices.Contains(p.UnicastOnly, r)
	for _, holder := range p.Protocol.Labels {
		settings.Labels = append(settings.Labels, p.RouterAddress[holder])
	}
	return config.Router{
		Name: p.Graph.Routers[r], Address: p.RouterAddress[r], Ports: ports, Lossless: p.Lossless, Anticipate: p.Anticipate,
		Protocol: &config.Protocol{Name: p.Protocol.Name, Settings: settings, Options: p.Protocol.Options},
	}
}

func (p *Plan) firstAndStandbys(candidates []topology.Router) (first netip.Addr, standbys []netip.Addr) {
	for _, r := range candidates[1:] {
		standbys = append(standbys, p.RouterAddress[r])
	}
	return p.RouterAddress[candidates[0]], standbys
}

// namePorts names each LAN and link port after its far end, as far as the rules for interface names allow.
func (p *Plan) namePorts() {
	taken := make([]namespace.InterfaceNames, len(p.Graph.Routers))
	for r := range taken {
		taken[r] = namespace.InterfaceNames{}
	}
	p.LANPort = make([]dataplane.Port, len(p.Hosts))
	p.LinkPorts = make([][2]dataplane.Port, len(p.Graph.Links))
	for id, host := range p.Hosts {
		if host.Kind == scenario.Wired {
			p.LANPort[id] = dataplane.Port(taken[host.Home].Take("lan-" + host.Name))
		}
	}
	for index, link := range p.Graph.Links {
		for side, r := range link.Ends {
			p.LinkPorts[index][side] = dataplane.Port(taken[r].Take("to-" + p.Graph.Routers[link.Ends[1-side]]))
		}
	}
}
