// Package controlplane runs a multicast router: its mobility protocol, its hosts' group memberships, and the dataplane
// that they program. RunWith is the whole of `vrouter run`, so a program can use it to run a router with a protocol of
// its own.
package controlplane

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/amtree"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/baselines"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/debruijn"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/mma"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/pim"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/rbmom"
	"github.com/roamtree/roamtree/controlplane/internal/protocols/wanghuang"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/daemon"
	"github.com/roamtree/roamtree/controlplane/internal/runtime/virtual"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/app/inprocess"
	"github.com/roamtree/roamtree/internal/app/secret"
	"github.com/roamtree/roamtree/internal/linux/privilege"
)

// Port is the UDP port of the control messages between routers.
const Port = wire.RouterPort

var protocols = catalog.Of(
	amtree.Definition, rbmom.Definition, debruijn.Definition, mma.Definition, wanghuang.Definition,
	amtree.RemoteSubscription, baselines.SharedTree, rbmom.BidirectionalTunnel, rbmom.MoM, baselines.Flood,
	pim.SparseMode, pim.ProxyMobileIP, mma.MAODV, mma.CBRP,
)

// Protocols returns the built-in protocols, which every config and scenario may name.
func Protocols() []protocol.Definition { return slices.Clone(protocols) }

// Simulate starts a router in virtual time.
//
// Deprecated: it is exported only for package testbed, and its types are not public. Use testbed.Run with the engine "sim".
func Simulate(c inprocess.Config) (inprocess.Router, error) { return virtual.New(c, nil) }

// Run runs a router in the process's network namespace, from a config file, until the context ends. The file may name a
// built-in protocol or one of the extra ones.
func Run(ctx context.Context, configFile string, log *slog.Logger, extra ...protocol.Definition) error {
	return RunOn(ctx, "", configFile, log, extra...)
}

// RunOn is like Run, but the engine, "ebpf" or "userspace", overrides the one in the file.
func RunOn(ctx context.Context, engine, configFile string, log *slog.Logger, extra ...protocol.Definition) error {
	return RunWith(ctx, configFile, Options{Engine: engine, Log: log, Protocols: extra})
}

// Options are what `vrouter run` takes in addition to its config file.
type Options struct {
	// Engine, if set to "ebpf" or "userspace", overrides the one in the file.
	Engine string
	// Replace takes over from the namespace's running daemon, if there is one.
	Replace bool
	// Signals, if set, controls the router. SIGHUP reloads the file. Any other signal stops the router, but leaves its
	// pinned programs forwarding.
	Signals <-chan os.Signal
	// Log receives the router's log. If it is nil, nothing is logged.
	Log *slog.Logger
	// Protocols are further protocols that the file may name, in addition to the built-in ones.
	Protocols []protocol.Definition
}

// RunWith is like Run, with options.
func RunWith(ctx context.Context, configFile string, o Options) error {
	if err := config.CheckEngine(o.Engine, config.Engines); err != nil {
		return err
	}
	known, err := protocols.With(o.Protocols...)
	if err != nil {
		return err
	}
	return daemon.Run(ctx, daemon.Options{
		Load:    func() (daemon.Setup, error) { return load(configFile, o.Engine, known) },
		Replace: o.Replace, Signals: o.Signals, Log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)),
	})
}

// load reads the config file and its key, at the start and for each reload.
func load(configFile, engine string, known catalog.Catalog) (s daemon.Setup, err error) {
	s.Config, err = config.Load(configFile, known)
	if err != nil {
		return s, err
	}
	s.Config.Engine = cmp.Or(engine, s.Config.Engine)
	if err := requirePrivileges(s.Config.Engine); err != nil {
		return s, err
	}
	if s.Config.Protocol == nil {
		s.Definition = baselines.Plain
		// Without a protocol only tunnels need the address. With one, the daemon always checks it.
		return s, daemon.CheckTunnelAddress(s.Config.Address, s.Config.Routes...)
	}
	s.Definition, _ = known.Find(s.Config.Protocol.Name)
	s.Key, err = secret.Read(s.Config.KeyFile)
	return s, err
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
