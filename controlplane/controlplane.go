// Package controlplane runs a router: its protocol, its hosts' memberships, and
// the dataplane that they program.
package controlplane

import (
	"cmp"
	"context"
	"log/slog"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/bitunnel"
	"github.com/roamtree/roamtree/controlplane/internal/cbrp"
	"github.com/roamtree/roamtree/controlplane/internal/daemon"
	"github.com/roamtree/roamtree/controlplane/internal/debruijn"
	"github.com/roamtree/roamtree/controlplane/internal/flood"
	"github.com/roamtree/roamtree/controlplane/internal/maodv"
	"github.com/roamtree/roamtree/controlplane/internal/mma"
	"github.com/roamtree/roamtree/controlplane/internal/mom"
	"github.com/roamtree/roamtree/controlplane/internal/plain"
	"github.com/roamtree/roamtree/controlplane/internal/rbmom"
	"github.com/roamtree/roamtree/controlplane/internal/remotesub"
	"github.com/roamtree/roamtree/controlplane/internal/sharedtree"
	"github.com/roamtree/roamtree/controlplane/internal/virtual"
	"github.com/roamtree/roamtree/controlplane/internal/wanghuang"
	"github.com/roamtree/roamtree/controlplane/internal/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/catalog"
	"github.com/roamtree/roamtree/internal/config"
	"github.com/roamtree/roamtree/internal/privilege"
	"github.com/roamtree/roamtree/internal/secret"
	"github.com/roamtree/roamtree/internal/simulated"
)

// Port is the UDP port on which routers signal each other.
const Port = wire.RouterPort

var protocols = catalog.Catalog{
	amtree.Definition, rbmom.Definition, debruijn.Definition, mma.Definition, wanghuang.Definition,
	remotesub.Definition, sharedtree.Definition, bitunnel.Definition, mom.Definition, flood.Definition, maodv.Definition, cbrp.Definition,
}

// Protocols are those that every config and scenario may choose.
func Protocols() []protocol.Definition { return slices.Clone(protocols) }

// Simulate starts a router in virtual time. It is the testbed's, and its types are not public.
func Simulate(c simulated.Config) (simulated.Router, error) { return virtual.New(c, nil) }

// Run is `vrouter run`: it routes in the process's network namespace, as a config
// file says, until the context ends. The file may also name one of the extra protocols.
func Run(ctx context.Context, configFile string, log *slog.Logger, extra ...protocol.Definition) error {
	return RunOn(ctx, "", configFile, log, extra...)
}

// RunOn is Run with an engine, "ebpf" or "userspace", that overrides the file's.
func RunOn(ctx context.Context, engine, configFile string, log *slog.Logger, extra ...protocol.Definition) error {
	if err := config.CheckEngine(engine, config.Engines); err != nil {
		return err
	}
	known, err := protocols.With(extra...)
	if err != nil {
		return err
	}
	c, err := config.Load(configFile, known)
	if err != nil {
		return err
	}
	c.Engine = cmp.Or(engine, c.Engine)
	if err := requirePrivileges(c.Engine); err != nil {
		return err
	}
	if c.Protocol == nil {
		return daemon.Run(ctx, c, plain.Definition, nil, log)
	}
	key, err := secret.Read(c.KeyFile)
	if err != nil {
		return err
	}
	definition, _ := known.Find(c.Protocol.Name)
	return daemon.Run(ctx, c, definition, key, log)
}

func requirePrivileges(engine string) error {
	if engine == config.Userspace {
		return privilege.Require(privilege.UserspaceRouter)
	}
	err := privilege.Require(privilege.Router)
	if err != nil && len(privilege.Missing(privilege.UserspaceRouter)) == 0 {
		return config.SuggestUserspace(err)
	}
	return err
}
