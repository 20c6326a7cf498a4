package baselines

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/lib/cbt"
	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

// SharedTree is the protocol "shared-tree", which has one core-based tree for each group (RFC 2189). A router's
// upstream is its RPF neighbour for the core, which package cbt joins. A member that has moved joins again at its new
// router, and a source that has moved sends from there.
var SharedTree = protocol.Definition{
	Name:            "shared-tree",
	Settings:        []protocol.Setting{protocol.Core},
	Options:         []protocol.AnyOption{viaCoreOption},
	Messages:        cbt.Messages,
	HoldsNewSources: true,
	Anticipates:     true,
	New: func(router protocol.Router, settings protocol.Settings) protocol.Protocol {
		p := &sharedTree{router: router, members: extension.MemberIndexOf(router), viaCore: viaCoreOption.Get(settings)}
		p.Trees = cbt.New(router, settings, p.localState, p.releasePreviousRouters)
		return p
	},
}

var viaCoreOption = &protocol.Option[bool]{
	Key:  "via_core",
	Help: "Whether a mobile source's packets go to the core first, even from a router that is on the tree.",
}

type sharedTree struct {
	*cbt.Trees
	router  protocol.Router
	members extension.MemberIndex
	viaCore bool
}

// localState keeps the router on a group's tree while it has members.
func (p *sharedTree) localState(group netip.Addr) tree.LocalState {
	ports := p.members.MemberPorts(group)
	return tree.LocalState{JoinDesired: len(ports) > 0, MemberPorts: ports}
}

// releasePreviousRouters tells the members' previous routers to stop serving them. It waits until this router is on the
// tree, because their prunes could otherwise reach the shared part of the two branches before this router's join.
func (p *sharedTree) releasePreviousRouters(s *tree.Session) {
	if s.HasUpstream() {
		for _, m := range p.members.Unreleased(s.Group) {
			p.router.Release(m)
		}
	}
}

func (p *sharedTree) Join(m protocol.Member)                { p.Update(m.Group) }
func (p *sharedTree) Leave(m protocol.Member)               { p.Update(m.Group) }
func (*sharedTree) Ticket(protocol.Member) protocol.Message { return nil }

// SourceStarted completes a source at once, because the members' branches do not depend on it. A wired source never
// sends by way of the core, because the members on its LAN would get each packet a second time from the tree.
func (p *sharedTree) SourceStarted(s protocol.Source) {
	p.AddSender(cbt.Sender{Flow: s.Flow, Port: s.Port, ViaCore: p.viaCore && s.Host.IPv4.IsValid()})
	p.router.Complete(s)
}

func (p *sharedTree) SourceStopped(s protocol.Source) { p.RemoveSender(s.Flow) }
