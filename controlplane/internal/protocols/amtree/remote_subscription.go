package amtree

import (
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// RemoteSubscription is the protocol "remote-subscription", a baseline from Mobile IP (RFC 5944, section 4.4). A host
// that has moved joins again at its new router, and nothing forwards packets to it in the meantime. A source that has
// moved gets a new tree. tree.PerSource does all of this, including the RPF lookup.
var RemoteSubscription = protocol.Definition{
	Name:            "remote-subscription",
	Settings:        []protocol.Setting{protocol.Directory},
	Messages:        slices.Concat(tree.PerSourceMessages, tree.BindingMessages),
	HoldsNewSources: true,
	Anticipates:     true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		p := &remoteSubscription{
			PerSource: tree.NewPerSource(router, settings), timers: router.Timers(),
			leaving: map[tree.Flow]*softstate.Lease{},
		}
		p.bindings = tree.NewBindings(router, p.Forest)
		p.Updated = p.bindings.Bypass
		base := p.LocalState
		p.LocalState = func(s *tree.Session) tree.LocalState {
			local := base(s)
			local.FromTunnels = p.leaving[s.Flow] != nil
			return local
		}
		return p
	},
}

// remoteSubscription adds a source's anticipated handoff. Its new tree cannot be built beforehand, because the members'
// routers would leave the old one. So the new router tunnels the packets to the old root until they have joined.
type remoteSubscription struct {
	*tree.PerSource
	timers   *protocol.Timers
	bindings *tree.Bindings // only to bypass a dead directory
	leaving  map[tree.Flow]*softstate.Lease
}

var _ extension.SourceAnticipator = (*remoteSubscription)(nil)

func (p *remoteSubscription) Receive(d protocol.Delivery) {
	p.PerSource.Receive(d)
	p.bindings.Receive(d)
}

// SourceLeaving accepts the source's packets from tunnels, for one lease.
func (p *remoteSubscription) SourceLeaving(source protocol.Source) {
	if p.leaving[source.Flow] == nil {
		p.leaving[source.Flow] = &softstate.Lease{}
	}
	p.leaving[source.Flow].Renew(p.timers, 0, func() {
		delete(p.leaving, source.Flow)
		p.update(source.Flow)
	})
	p.update(source.Flow)
}

// ExpectSource has nothing to do, because any router can tunnel at once. So even a wrong guess helps a source.
func (*remoteSubscription) ExpectSource(protocol.Source) {}
func (*remoteSubscription) ForgetSource(tree.Flow)       {}

func (p *remoteSubscription) SourceStarted(source protocol.Source) {
	if !source.Announced || source.New || !source.Previous.IsValid() {
		p.PerSource.SourceStarted(source)
		return
	}
	s := p.Open(source.Group, p.LocalContact(source))
	s.Tunnels.Renew(p.timers, source.Previous, source.Epoch, struct{}{}, s.Update)
	p.Root(source, func() {
		if s.Tunnels.End(source.Previous, source.Epoch) {
			s.Update()
		}
	})
}

func (p *remoteSubscription) update(flow tree.Flow) {
	if s := p.Session(flow); s != nil {
		s.Update()
	}
}
