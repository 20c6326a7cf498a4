package amtree

import (
	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
)

var _ extension.SourceAnticipator = (*amtree)(nil)

// SourceLeaving has nothing to do, because the tree is bidirectional.
func (*amtree) SourceLeaving(protocol.Source) {}

// ExpectSource joins the source's own tree. The source then arrives at a router on that tree, and so needs no core
// discovery.
func (a *amtree) ExpectSource(source protocol.Source) {
	a.expected[source.Flow] = true
	a.Open(source.Group, directory.Contact{Source: source.Source, Router: source.Previous, Epoch: source.Epoch}).Update()
}

func (a *amtree) ForgetSource(flow tree.Flow) {
	delete(a.expected, flow)
	if s := a.Session(flow); s != nil {
		s.Update()
	}
}

// joinForExpectedSources extends the policy, so that the router stays on the trees that ExpectSource has joined.
func (a *amtree) joinForExpectedSources() {
	base := a.LocalState
	a.LocalState = func(s *tree.Session) tree.LocalState {
		local := base(s)
		local.JoinDesired = local.JoinDesired || a.expected[s.Flow]
		return local
	}
}
