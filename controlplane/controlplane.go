// Package controlplane runs a router: its protocol, its hosts' memberships, and
// the dataplane that they program.
package controlplane

import (
	"context"
	"log/slog"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/daemon"
	"github.com/roamtree/roamtree/controlplane/internal/plain"
	"github.com/roamtree/roamtree/controlplane/internal/remotesub"
	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/internal/privilege"
	"github.com/roamtree/roamtree/internal/secret"
)

// Port is the UDP port on which routers signal each other.
const Port = wire.RouterPort

var protocols = []protocol.Definition{amtree.Definition, remotesub.Definition}

// Protocols names those that a config or a scenario may choose.
func Protocols() []string {
	names := make([]string, len(protocols))
	for i, p := range protocols {
		names[i] = p.Name
	}
	return names
}

// Run is `vrouter run`: it routes in the process's network namespace, as a config
// file says, until the context ends.
func Run(ctx context.Context, configFile string, log *slog.Logger) error {
	c, err := config.Load(configFile, Protocols())
	if err != nil {
		return err
	}
	if err := privilege.Require(privilege.Router); err != nil {
		return err
	}
	if c.Protocol == nil {
		return daemon.Run(ctx, c, plain.Definition, nil, log)
	}
	key, err := secret.Read(c.KeyFile)
	if err != nil {
		return err
	}
	return daemon.Run(ctx, c, protocols[slices.Index(Protocols(), c.Protocol.Name)], key, log)
}
