package pim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/directory"
	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
)

// overlapTimeout is how much longer a switch waits if no packet has come by both trees, as when the stream is slow.
const overlapTimeout = time.Second

// An entry is the (S,G) and (S,G,rpt) state of one source (sections 4.1.3 and 4.1.4).
type entry struct {
	*group
	flow    dataplane.Flow
	contact directory.Contact // names the source's DR, if that is known

	local        *localSource    // set at the DR
	registration *registration   // set at the RP
	leaving      *protocol.Timer // runs at a DR whose source has announced a handoff

	keepalive bool // stands for the Keepalive Timer: the router stays on the source's tree while anything wants the flow
	sptBit    bool // the flow is accepted only from the source's tree

	watch       uint32          // identifies the dataplane's report, while one is awaited
	switchTimer *protocol.Timer // runs while both trees deliver, and sets the SPT bit
	switchAfter time.Duration   // the earliest time for that
}

// entry returns a flow's entry, and creates it if necessary. The next update deletes it if nothing needs it.
func (p *sparseMode) entry(flow dataplane.Flow) *entry {
	g := p.group(flow.Group)
	if g.entries[flow.Source] == nil {
		g.entries[flow.Source] = &entry{group: g, flow: flow}
	}
	return g.entries[flow.Source]
}

func (p *sparseMode) findEntry(flow dataplane.Flow) *entry {
	if g := p.groups[flow.Group]; g != nil {
		return g.entries[flow.Source]
	}
	return nil
}

// sourceTree returns the (S,G) session, or nil.
func (e *entry) sourceTree() *tree.Session { return e.Session(e.flow) }

func (e *entry) learn(contact directory.Contact) {
	if !e.contact.Router.IsValid() || contact.Epoch > e.contact.Epoch {
		e.contact = contact
	}
}

// isActive reports whether the source is known to be sending still.
func (e *entry) isActive() bool {
	_, listed := e.directory.Find(e.flow)
	return listed || e.registration != nil
}

// isConnected is DirectlyConnected(S). It is false for a source that is known to have moved on.
func (e *entry) isConnected() bool { return e.local != nil && e.contact == e.local.contact }

// isMissing reports whether the source should be here, and is not. It has just moved, or the router has restarted.
func (e *entry) isMissing() bool {
	return e.contact.Router == e.router.Address() && e.local == nil && !e.leaving.Running()
}

// update joins or leaves the source's tree, and derives everything else.
func (e *entry) update() {
	if i, listed := e.directory.Find(e.flow); listed {
		e.learn(e.directory.Contacts(e.address)[i])
	}
	if e.contact.Router.IsValid() {
		e.Open(e.address, e.contact).Update()
	} else {
		e.treeChanged()
	}
}

// localState has JoinDesired(S,G) of section 4.5.5, apart from the joins of children, which the session knows.
func (e *entry) localState(s *tree.Session) tree.LocalState {
	e.learn(s.Contact())
	keepalive := e.keepalive || e.registration != nil && e.switchover != switchNever
	wanted := !e.listeners.wanting(includeMode, e.flow.Source).empty() || keepalive && !e.rptOlist(e.flow.Source).empty()
	return tree.LocalState{Root: e.isConnected(), JoinDesired: e.isConnected() || wanted && e.isActive()}
}

// pruneDesired is PruneDesired(S,G,rpt) of section 4.5.7.
func (e *entry) pruneDesired() bool {
	rpTree := e.rpTree()
	if rpTree == nil || e.isRP() {
		return false
	}
	return e.rptOlist(e.flow.Source).empty() || e.sptBit && e.sourceTree().Parent() != rpTree.Parent()
}

// updatePrune reports whether it has changed the group's list of pruned sources.
func (e *entry) updatePrune() bool {
	i, pruned := slices.BinarySearchFunc(e.pruned, e.flow.Source, netip.Addr.Compare)
	switch {
	case pruned == e.pruneDesired():
		return false
	case pruned:
		e.pruned = slices.Concat(e.pruned[:i], e.pruned[i+1:])
	default:
		e.pruned = slices.Concat(e.pruned[:i], []netip.Addr{e.flow.Source}, e.pruned[i:])
	}
	return true
}

func (e *entry) treeChanged() {
	s := e.sourceTree()
	e.keepalive = s != nil && (e.keepalive || s.Parent() != tree.Neighbour{})
	if s == nil && e.local == nil && !e.isActive() {
		e.contact = directory.Contact{}
	}
	e.updateSPTBit(s)
	e.updatePacketWatch()
	e.answerRegister()
	e.writeRoute()
	if e.membersHavePath() {
		e.directory.Joined(e.flow)
	}
	pruneChanged := e.updatePrune()
	if !e.isNeeded() {
		delete(e.entries, e.flow.Source)
	}
	e.tidy()
	if pruneChanged {
		e.sendPrunes()
	}
}

// membersHavePath reports whether a new source may start, as far as this router's listeners are concerned.
func (e *entry) membersHavePath() bool {
	if s := e.sourceTree(); s != nil && (s.OnCurrentTree() || e.sptBit) {
		return s.OnCurrentTree()
	}
	rpTree := e.rpTree()
	return e.listeners.wanting(includeMode, e.flow.Source).empty() &&
		(e.listeners.wanting(excludeMode, e.flow.Source).empty() || rpTree != nil && rpTree.OnTree())
}

// isNeeded reports whether the source is treated otherwise than by the (*,G) state.
func (e *entry) isNeeded() bool {
	all, own := e.rptOlist(netip.Addr{}), e.rptOlist(e.flow.Source)
	isFiltered := len(own.ports) < len(all.ports) || len(own.gateways) < len(all.gateways)
	return isFiltered || e.sourceTree() != nil || e.local != nil || e.registration != nil || e.leaving.Running() || e.watch != 0
}

// updateSPTBit follows Update_SPTbit of section 4.2.2. The RFC sets the bit at the first packet from the source's tree,
// and so loses what is still on the longer path. Here the duplicate window lets the two trees overlap instead.
func (e *entry) updateSPTBit(s *tree.Session) {
	switch {
	case s == nil:
		e.setSPTBit(false)
	case e.sptBit:
	case !s.OnCurrentTree():
		e.setSPTBit(false)
	case e.isConnected() || !e.hasSecondUpstream():
		e.setSPTBit(true)
	case !e.switchTimer.Running():
		e.watch = e.nextWatch()
		e.switchAfter = e.router.Timers().Now() + tree.OverlapTime(s.Latency()+e.rpTree().Latency())
		e.switchAt(e.switchAfter + overlapTimeout)
	}
	// If the RP tree gets the flow from this router, no duplicate will come back.
	if e.switchTimer.Running() && slices.Contains(s.ChildPorts(e.flow.Source), e.rpTree().Parent().Port) {
		e.switchSoon()
	}
}

// hasSecondUpstream reports whether the flow also comes from the RP tree by another neighbour, or in registers.
func (e *entry) hasSecondUpstream() bool {
	switch {
	case e.rptOlist(e.flow.Source).empty():
		return false
	case e.isRP():
		return e.registration != nil && !e.registration.stopped
	}
	return e.rpTree() != nil && e.rpTree().Parent() != e.sourceTree().Parent()
}

func (e *entry) setSPTBit(set bool) {
	e.sptBit = set
	e.switchTimer.Stop()
}

func (e *entry) switchSoon() { e.switchAt(max(e.switchAfter, e.router.Timers().Now())) }

func (e *entry) switchAt(when time.Duration) {
	e.switchTimer.Stop()
	e.switchTimer = e.router.Timers().At(when, func() {
		e.sptBit = true
		e.update()
	})
}

// updatePacketWatch asks the dataplane for the packet that makes a last-hop router switch (section 4.2.1).
func (e *entry) updatePacketWatch() {
	switch {
	case e.switchTimer.Running():
	case e.keepalive || e.switchover != switchAtOnce || !e.isActive() || e.listeners.wanting(excludeMode, e.flow.Source).empty():
		e.watch = 0
	case e.watch == 0:
		e.watch = e.nextWatch()
	}
}

func (p *sparseMode) nextWatch() uint32 {
	p.lastWatch = max(p.lastWatch+1, 1) // 0 means no watch
	return p.lastWatch
}

func (e *entry) packetSeen(kind dataplane.EventKind) {
	switch overlapping := e.switchTimer.Running(); {
	case overlapping && kind == dataplane.Overlap:
		e.switchSoon()
	case !overlapping && kind == dataplane.FirstPacket:
		if e.sourceTree() == nil {
			e.router.Count(switchedToSPT)
		}
		e.keepalive = true
		e.update()
	}
}

// olist is inherited_olist(S,G) of section 4.1.5.
func (e *entry) olist() olist {
	source := e.flow.Source
	return e.rptOlist(source).plus(e.listeners.wanting(includeMode, source)).plus(olist{ports: e.sourceTree().ChildPorts(source)})
}

// writeRoute installs the (S,G) route. Where none is needed there must be none, because it would hide the cache miss
// that announces a wired source. That holds for a flow that nothing wants too, as its prune keeps it away.
func (e *entry) writeRoute() {
	oifs := e.olist()
	arrivesAnyway := e.isConnected() || e.registration != nil && !e.registration.null
	if !e.isNeeded() || e.isMissing() || oifs.empty() && !arrivesAnyway {
		e.router.DeleteRoute(e.flow)
		return
	}
	route := oifs.route(e.flow)
	route.Watch = e.watch
	route.FromTunnels = e.leaving.Running() || e.anchors && e.isConnected() || e.decapsulates() && !e.sptBit
	iifs := e.sourceTree().UpstreamPorts()
	if !e.sptBit {
		iifs = append(iifs, e.rpTree().UpstreamPorts()...)
	}
	if e.isConnected() {
		iifs = append(iifs, e.local.port)
		route.Number = true
		route.Tunnels = e.sourceTunnels()
	}
	route.From = tree.PortSet(iifs)
	e.install(route)
}
