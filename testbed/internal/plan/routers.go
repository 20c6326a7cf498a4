package plan

import (
	"slices"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/testbed/internal/topology"
)

// RouterConfig is what a router runs by, under every engine. The engine makes the ports.
func (p *Plan) RouterConfig(r topology.Router, ports []config.Port) config.Router {
	settings := protocol.DefaultSettings()
	if p.Protocol.Settings != nil {
		settings = *p.Protocol.Settings
	}
	settings.Directory, settings.Core = p.RouterAddress[p.Directory[r]], p.RouterAddress[p.Core[r]]
	settings.UnicastOnly = slices.Contains(p.UnicastOnly, r)
	return config.Router{
		Name: p.Graph.Routers[r], Address: p.RouterAddress[r], Ports: ports,
		Protocol: &config.Protocol{Name: p.Protocol.Name, Settings: settings},
	}
}
