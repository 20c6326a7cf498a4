package plan

import (
	"slices"

	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/testbed/internal/topology"
)

// RouterConfig is what a router runs by, under every engine. The engine makes the ports.
func (p *Plan) RouterConfig(r topology.Router, ports []config.Port) config.Router {
	return config.Router{
		Name: p.Graph.Routers[r], Address: p.RouterAddress[r], Ports: ports,
		Protocol: &config.Protocol{
			Name: p.Protocol.Name, Directory: p.RouterAddress[p.Directory[r]], UnicastOnly: slices.Contains(p.UnicastOnly, r),
		},
	}
}
