package wanghuang

import (
	"net/netip"

	"github.com/roamtree/roamtree/controlplane/internal/lib/extension"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// An unstableMovement (section 3.4.1) means that the router's only member of a group has come from another router, and
// may soon go back. While it lasts, the router gets the group through a tunnel and does not join the tree.
type unstableMovement struct {
	host    protocol.Host
	cell    dataplane.Port
	anchor  netip.Addr      // the last router that was on the tree for the host
	timeout *protocol.Timer // ends the movement after the setting "promote"
}

// Join starts an unstable movement. It ends one if the host has moved to another cell of this router, or if a second
// member has appeared.
func (w *wangHuang) Join(m protocol.Member) {
	carried, _ := m.Ticket.(tree.HandoffContext)
	c := w.unstable[m.Group]
	switch {
	case c != nil && (m.Host != c.host || m.Port != c.cell && !m.Previous.IsValid()):
		w.endUnstableMovement(m.Group)
	case c != nil:
		w.enterCell(c, m)
	case carried.Anchor.IsValid() && carried.Anchor != w.router.Address() && extension.MemberIndexOf(w.router).MemberCount(m.Group) == 1:
		w.unstable[m.Group] = &unstableMovement{host: m.Host, anchor: carried.Anchor}
		w.enterCell(w.unstable[m.Group], m)
	}
	w.PerSource.Join(m)
}

// enterCell starts the time until promotion, unless it is running or the host is only expected.
func (w *wangHuang) enterCell(c *unstableMovement, m protocol.Member) {
	c.cell = m.Port
	if m.Port != protocol.NoCell && !c.timeout.Running() {
		c.timeout = w.router.Timers().After(w.settings.Promote, func() {
			w.endUnstableMovement(m.Group)
			w.UpdateGroup(m.Group)
		})
	}
}

func (w *wangHuang) Leave(m protocol.Member) {
	w.endUnstableMovement(m.Group)
	w.PerSource.Leave(m)
}

// endUnstableMovement lets the router join, and gives its hosts a new context that names it as their anchor.
func (w *wangHuang) endUnstableMovement(group netip.Addr) {
	if c := w.unstable[group]; c != nil {
		c.timeout.Stop()
		delete(w.unstable, group)
		w.router.Reissue(group)
	}
}

// Ticket returns the context that a host carries to its next router. During an unstable movement it names the original
// anchor rather than this router, so that tunnels are never chained.
func (w *wangHuang) Ticket(m protocol.Member) protocol.Message {
	if c := w.unstable[m.Group]; c != nil {
		for _, s := range w.Sessions(m.Group) {
			if s.HasMembers() && !s.OnTree() {
				return w.ContextWithAnchor(m, c.anchor)
			}
		}
	}
	return w.ContextWithAnchor(m, w.router.Address())
}
