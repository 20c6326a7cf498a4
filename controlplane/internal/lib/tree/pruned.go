package tree

// This file has what PIM-SM needs to combine a shared tree with the trees of its sources. A join lists the sources that
// its sender prunes from the shared tree, as a Join(*,G) comes with its Prune(S,G,rpt) entries in RFC 7761.

import (
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/dataplane"
)

// MaxPruned is how many sources one join can prune. Any others go on arriving, and fail the RPF check.
const MaxPruned = 1024

const dropPruneLimit dataplane.Drop = "join_prune_limit"

func (f *Forest) limitPruned(sources []netip.Addr) []netip.Addr {
	if len(sources) > MaxPruned {
		f.router.Refuse(dropPruneLimit)
		return slices.Clone(sources[:MaxPruned])
	}
	return sources
}

// updatePruned makes Update send the join again if it has other sources to prune.
func (s *Session) updatePruned() {
	pruned := s.forest.limitPruned(s.local.Pruned)
	if p := s.parent; p != nil && !slices.Equal(p.pruned, pruned) {
		p.pruned = pruned
		p.joinSent = false
		p.firstSequence = s.forest.router.Stamp()
	}
}

// A Branch is the interface of a child, and the sources that the child has pruned.
type Branch struct {
	Port   dataplane.Port
	Pruned []netip.Addr // in order, and never changed in place
}

// Branches has one for each child, in a fixed order. A nil session has none.
func (s *Session) Branches() (branches []Branch) {
	if s == nil {
		return nil
	}
	for _, c := range s.children.All() {
		branches = append(branches, Branch{c.port, c.pruned})
	}
	return branches
}

// ChildPorts lists the interfaces of the children that have not pruned a source. A nil session has none.
func (s *Session) ChildPorts(source netip.Addr) (ports []dataplane.Port) {
	if s == nil {
		return nil
	}
	for _, c := range s.children.All() {
		if _, pruned := slices.BinarySearchFunc(c.pruned, source, netip.Addr.Compare); !pruned {
			ports = append(ports, c.port)
		}
	}
	return ports
}

// UpstreamPorts lists the interfaces of the parent and the former parents. A nil session has none.
func (s *Session) UpstreamPorts() (ports []dataplane.Port) {
	if s == nil {
		return nil
	}
	for _, n := range s.upstreams() {
		ports = append(ports, n.Port)
	}
	return ports
}

// Parent returns the RPF neighbour. It is zero at the root, without a route to the root, and for a nil session.
func (s *Session) Parent() Neighbour {
	if s == nil || s.parent == nil {
		return Neighbour{}
	}
	return s.parent.Hop
}
