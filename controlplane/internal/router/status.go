package router

import (
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/admin"
)

// Summary answers admin.Status.
func (r *Router) Summary() *admin.Summary {
	messages := r.MessageCounts()
	s := &admin.Summary{
		Name: r.config.Name, Address: r.Address(), Protocol: r.config.Definition.Name,
		MessagesSent: messages.Sent, MessagesReceived: messages.Received, TreeChanges: r.TreeChanges(), Adopted: len(r.Adopted()),
		FixedCounters: admin.FixedTallies(r.tallies), Settings: r.settings(), Counters: r.counters(),
		Held: r.config.Holder.Held(), Anticipation: r.Anticipation(),
	}
	if r.replay != nil {
		s.Replayed = r.replay.Counts().Replayed
		s.ReplayTransmissions = r.replay.Counts().Transmissions
		for _, cache := range r.Caches() {
			s.Cached += uint64(cache.Packets)
		}
	}
	return s
}

// Bindings answers admin.Bindings.
func (r *Router) Bindings() []admin.Binding {
	list := []admin.Binding{}
	binder, ok := r.protocol.(protocol.Binder)
	if !ok {
		return list
	}
	for _, b := range binder.Bindings() {
		if left, registered := r.LeaseLeft(b.Host.IPv4, b.Group); registered && b.Table == protocol.Visitor {
			b.Expires = left
		}
		list = append(list, admin.Binding{
			Table: string(b.Table), Host: b.Host.Name, Group: b.Group,
			Home: b.Host.Home, ForeignAgent: b.ForeignAgent, MHA: b.MHA, DMSP: b.DMSP, Expires: admin.Seconds(b.Expires),
		})
	}
	return list
}
