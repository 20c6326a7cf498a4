package conformance_test

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/testbed/conformance"
)

// The bounds in this file follow from how each protocol works, and none is fitted to a measurement. All are in links.
//
// A member that moves loses the stream while its request travels to a router that has it, and also whatever that router
// is ahead of the member's old cell. So a bound on loss is the length of the request's path plus that lead.

type step = conformance.Step

var qualities = map[string]*conformance.Quality{
	"amtree":               {Hops: amtreeHops, Loss: amtreeLoss, Latency: amtreeLatency, Messages: messages(14, 6)},
	"remote-subscription":  {Hops: shortestPath, Loss: rejoinLoss, Messages: messages(10, 6)},
	"shared-tree":          {Hops: throughCore, Loss: sharedTreeLoss, Messages: messages(6, 2)},
	"wang-huang":           {Hops: wangHuangHops, Loss: wangHuangLoss, Messages: messages(14, 10), ForwardsAhead: true},
	"rbmom":                withDMSP(serviceRange),
	"mom":                  withDMSP(atMostFromHome),
	"bidirectional-tunnel": homeAgents(fromHome),
	"pim-sm":               {Hops: pimHops, Loss: pimLoss, Intermittent: true, Messages: messages(20, 10)},
	"pmipv6":               {Hops: pmipHops, Loss: pmipLoss, Intermittent: true, Downlink: pmipDownlink, Messages: messages(30, 14)},
	"flood":                {Hops: shortestPath, Loss: floodLoss, Latency: diameter, Messages: messages(2, 0)},
	"debruijn":             {Hops: overlayHops, Messages: overlayMessages},
	"mma":                  {Messages: adHocMessages},
	"maodv":                {Messages: adHocMessages},
	"cbrp":                 {Messages: adHocMessages},
}

const refreshInterval = 2 * time.Second

// messages allows some messages for each member that a step affects, and some for each host in each refresh interval. Any
// of them may cross the whole network. The counts include the answers:
//
//	for a move:    2 moved, 2 join, 2 prune; 4 for the directory; 4 to start and end a tunnel; 4 to bind at two agents
//	for a refresh: 2 join; 4 for the directory; 2 for each tunnel; 4 to bind at two agents
func messages(perMove, perRefresh int) func(step) int {
	return func(s step) int {
		affected := 1
		if s.Source.Moved {
			affected += s.Members
		}
		refreshes := float64(perRefresh*(s.Members+1)) * s.Duration.Seconds() / refreshInterval.Seconds()
		return (perMove*affected*attempts(s) + int(math.Ceil(refreshes))) * s.Diameter
	}
}

// attempts returns how often a request may be sent to a router whose round trip has not been measured yet. The waits
// between them begin at 50 ms, and double.
func attempts(s step) int {
	roundTrip := time.Duration(2*s.Diameter) * (s.LinkDelay + time.Millisecond)
	return bits.Len(uint(roundTrip/(50*time.Millisecond)) + 1)
}

// withRepairs adapts a protocol's bounds to lossless handoff. A NACK visits three routers, each of which may answer with
// a few messages, and a source keeps its entry in the directory. A packet may wait for all that.
func withRepairs(q *conformance.Quality) *conformance.Quality {
	if q == nil {
		return nil
	}
	repaired := *q
	repaired.Latency = nil
	repaired.Messages = func(s step) int { return q.Messages(s) + messages(12, 2)(s) }
	return &repaired
}

func diameter(s step) int { return s.Diameter }

func shortestPath(s step) int { return s.Distance(s.Source.Router, s.Member.Router) }

func moveLength(s step) int { return s.Distance(s.Member.Previous, s.Member.Router) }

// A flooded packet reaches the new router sooner than the old one by no more than their distance.
func floodLoss(s step) int { return moveLength(s) }

// A member's join may have to reach the source, which is ahead of the old cell by their distance. When the source moves,
// the news goes through the directory to the member, whose join then goes back.
func rejoinLoss(s step) int {
	if s.Source.Moved {
		return s.Distance(s.Source.Router, s.Directory) + s.Distance(s.Directory, s.Member.Router) + shortestPath(s)
	}
	return shortestPath(s) + s.Distance(s.Source.Router, s.Member.Previous)
}

// An optimised tree has the shortest paths. Any other tree's paths visit each router once at most.
func amtreeHops(s step) int {
	switch s.Settings.Optimise {
	case protocol.Never:
		return s.Routers - 1
	case protocol.ByLatency:
		return max(shortestPath(s), int(s.Settings.Threshold/s.LinkDelay))
	case protocol.OnDemand:
		return s.Diameter // A branch is never longer than a shortest path to some earlier root.
	}
	return shortestPath(s)
}

// A source holds its packets until it is connected to the tree. A member's binding update stops at or before its old
// router, and on a tree of shortest paths that anchor leads the old router by no more than the rest of the way.
func amtreeLoss(s step) int {
	switch {
	case s.Source.Moved:
		return 0
	case s.Settings.Optimise == protocol.Never, s.Settings.Optimise == protocol.OnDemand:
		return moveLength(s) + s.Routers - 1
	}
	return moveLength(s)
}

// A source waits while HO_UPDATE goes to its old router, HOP_DISCOVERY goes along the tree, and CORE-CONNECT comes back.
// Its packet then goes to that core, and along the tree.
func amtreeLatency(s step) int { return 3*s.Diameter + 2*(s.Routers-1) }

func throughCore(s step) int {
	return s.Distance(s.Source.Router, s.Directory) + s.Distance(s.Directory, s.Member.Router)
}

// A source needs nothing but its own router. A member's join may have to reach the core, and the lead is at most the
// old path.
func sharedTreeLoss(s step) int {
	if s.Source.Moved {
		return 0
	}
	return s.Distance(s.Member.Router, s.Directory) + s.Distance(s.Source.Router, s.Directory) + s.Distance(s.Directory, s.Member.Previous)
}

// isPromoted reports whether a Wang–Huang router ends its unstable movement within a step.
func isPromoted(s step) bool { return s.Settings.Promote <= 100*time.Millisecond }

// Packets go to the source's home and down the tree, or else to an anchor anywhere and through its tunnel.
func wangHuangHops(s step) int {
	toHome := s.Distance(s.Source.Router, s.Source.Home)
	if isPromoted(s) {
		return toHome + s.Distance(s.Source.Home, s.Member.Router)
	}
	return toHome + 2*s.Diameter
}

// A source's router tunnels once the home has answered. A member's anchor is its old router, if that had joined the tree.
func wangHuangLoss(s step) int {
	switch {
	case s.Source.Moved:
		return 2 * s.Distance(s.Source.Router, s.Source.Home)
	case isPromoted(s):
		return moveLength(s)
	}
	return 3 * s.Diameter
}

// homeAgents returns the bounds of a protocol in which a multicast home agent (MHA) tunnels to the member's router.
// Packets go to the source's home, to the core, and to an MHA that is no farther from the core than the member's
// router plus the tunnel.
func homeAgents(downlink func(step) (least, most int)) *conformance.Quality {
	hops := func(s step) int {
		_, tunnel := downlink(s)
		return s.Distance(s.Source.Router, s.Source.Home) + s.Distance(s.Source.Home, s.Directory) + s.Distance(s.Directory, s.Member.Router) + 2*tunnel
	}
	// The designation goes to the MHA, whose join may have to reach the core. The lead is at most the old path.
	loss := func(s step) int {
		if s.Source.Moved {
			return 2 * s.Distance(s.Source.Router, s.Source.Home)
		}
		_, tunnel := downlink(s)
		before := s
		before.Member.Router = s.Member.Previous
		return 2*tunnel + s.Distance(s.Member.Router, s.Directory) + hops(before)
	}
	return &conformance.Quality{Hops: hops, Loss: loss, Messages: messages(14, 10)}
}

// withDMSP adds that a foreign agent has a single downlink, from its designated multicast service provider.
func withDMSP(downlink func(step) (least, most int)) *conformance.Quality {
	q := homeAgents(downlink)
	q.Downlink, q.FiltersDownlinks = downlink, true
	return q
}

// Under RBMoM no tunnel exceeds the range. A lone member that has never left the range of its home is served from there.
func serviceRange(s step) (least, most int) {
	if s.Settings.Range == protocol.Auto {
		return 0, s.Diameter
	}
	if s.Members == 1 && s.Member.Farthest <= s.Settings.Range {
		return fromHome(s)
	}
	return 0, min(s.Settings.Range, s.Diameter)
}

// Under MoM a router's provider is the nearest of its visitors' homes.
func atMostFromHome(s step) (least, most int) {
	least, most = fromHome(s)
	if s.Members > 1 {
		least = 0
	}
	return least, most
}

func fromHome(s step) (least, most int) {
	d := s.Distance(s.Member.Home, s.Member.Router)
	return d, d
}

// option returns one of PIM-SM's settings, which PMIPv6 shares.
func option[T time.Duration | string](s step, key protocol.Setting) T {
	pim, _ := catalog.Catalog(controlplane.Protocols()).Find("pim-sm")
	i := slices.IndexFunc(pim.Options, func(o protocol.AnyOption) bool { k, _ := o.Describe(); return k == key })
	return pim.Options[i].(*protocol.Option[T]).Get(s.Settings)
}

func responseTime(s step) int {
	return int(math.Ceil(float64(option[time.Duration](s, "query_response")) / float64(s.LinkDelay)))
}

func pimHops(s step) int {
	if option[string](s, "spt_switchover") == "immediate" {
		return shortestPath(s)
	}
	return throughCore(s)
}

// After the member's report, its join may have to reach the RP, and the RP's the source. The lead is at most the old
// path. When the source moves, its old router hears of that, and joins the RP tree again; and the news goes through the
// RP to each router on the source's tree, which joins the new one. The source's new router drops what is on the old path.
func pimLoss(s step) int {
	before := s
	before.Source.Router, before.Member.Router = s.Source.Previous, s.Member.Previous
	if s.Source.Moved {
		return s.Distance(s.Source.Router, s.Directory) + 2*s.Diameter + pimHops(before)
	}
	return responseTime(s) + throughCore(s) + pimHops(before)
}

// betweenAnchors returns a step as PIM-SM sees it under PMIPv6, where both hosts stay at home.
func betweenAnchors(s step) step {
	s.Source = conformance.Position{Router: s.Source.Home, Previous: s.Source.Home}
	s.Member = conformance.Position{Router: s.Member.Home, Previous: s.Member.Home}
	return s
}

// A member may get a packet sooner through the tunnel of another host's anchor.
func pmipDownlink(s step) (least, most int) {
	if s.Members > 1 {
		return 0, s.Diameter
	}
	return fromHome(s)
}

func pmipHops(s step) int {
	return s.Distance(s.Source.Router, s.Source.Home) + pimHops(betweenAnchors(s)) + s.Distance(s.Member.Home, s.Member.Router)
}

// A binding takes a round trip to the anchor. A member's report then goes there too, and the anchor may have left the tree.
func pmipLoss(s step) int {
	if s.Source.Moved {
		return 2 * s.Distance(s.Source.Router, s.Source.Home)
	}
	return 3*s.Distance(s.Member.Router, s.Member.Home) + pimLoss(betweenAnchors(s)) + s.Distance(s.Member.Home, s.Member.Previous)
}

// Every path of a de Bruijn overlay has one logical link for each digit of a label.
func overlayHops(s step) int {
	digitBits := bits.Len(uint(s.Settings.Degree - 1))
	return (bits.Len(uint(s.Routers-1)) + digitBits - 1) / digitBits * s.Diameter
}

// Ten times a second, each member's acknowledgement goes to the root and a deletion comes back. Once a second, a deletion
// and at most one probe for each neighbour go to every station. A move takes a dozen messages, repairs included.
func overlayMessages(s step) int {
	perSecond := 20*s.Members*overlayHops(s) + s.Routers*(2+2*s.Settings.Degree)*s.Diameter
	return 12*overlayHops(s) + int(float64(perSecond)*s.Duration.Seconds())
}

// Each node sends a beacon in each query interval, and may relay a leader's request and its answer in each exchange
// interval. After a move, each node may announce a change of neighbours, role and agent, and the source and each member
// may flood a request, get an answer and graft a branch, twice. Under a guarantee, each member's NACKs then climb the tree.
func adHocMessages(s step) int {
	perSecond := 1/s.Settings.Query.Seconds() + 2/s.Settings.Exchange.Seconds()
	return s.Routers * (int(math.Ceil(perSecond*s.Duration.Seconds())) + 3 + (s.Members+1)*(2*3+4))
}
