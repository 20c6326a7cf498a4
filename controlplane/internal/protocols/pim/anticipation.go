package pim

// This file is for a source that announces its handoff. Its new tree cannot be built beforehand, because the routers would
// leave the old one. So its new DR tunnels its packets to the old DR until they have joined, as under remote subscription.

import (
	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

var _ extension.SourceAnticipator = (*accessRouter)(nil)

// SourceLeaving accepts the source's packets from tunnels, for one lease.
func (a *accessRouter) SourceLeaving(s protocol.Source) {
	e := a.entry(s.Flow)
	e.leaving.Stop()
	e.leaving = a.router.Timers().After(softstate.Lifetime, e.update)
	e.update()
}

func (*accessRouter) ExpectSource(protocol.Source) {}
func (*accessRouter) ForgetSource(dataplane.Flow)  {}
