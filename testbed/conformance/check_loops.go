package conformance

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/fifo"
	"github.com/roamtree/roamtree/internal/packet/multicast"
	"github.com/roamtree/roamtree/testbed/internal/engine/sim"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
	"github.com/roamtree/roamtree/tunnels"
)

// A copyTracker records the path of every copy of every packet. Counting copies would not reveal a loop, because a
// router's duplicate window stops a looping packet after one round.
//
// It is not used when links lose data packets, because a repair may then take the same link as the packet itself.
type copyTracker struct {
	inFlight   []fifo.Queue[*crossing] // by link direction
	receiving  *crossing               // the copy that a router is processing, or nil
	lastPacket *packet                 // the latest packet that a host has sent

	// returned is set if the copy being processed is back at a router that has forwarded it. duplicatesBefore is then
	// that router's count of dropped duplicates before it processed the copy.
	returned         bool
	duplicatesBefore uint64
}

func newCopyTracker(s *scenario.Scenario) copyTracker {
	return copyTracker{inFlight: make([]fifo.Queue[*crossing], 2*len(s.Graph.Links))}
}

// A packet holds the state that all copies of one packet share.
type packet struct {
	payload [scenario.MinStreamSize]byte
	reached [2]uint64 // the routers that have received a copy, as a bit set for each leg
}

// A crossing is one copy of a packet on one link.
type crossing struct {
	*packet
	hop
	parent *crossing // the copy that this one was made from, or nil on the first link
	// faults is the number of faults so far. After a fault, a new route or a restarted router with an empty duplicate
	// window may legitimately send a copy back, so the checks do not look past one.
	faults int
	sample []byte // the bytes on the link, if this is the packet that a test of quality follows
}

// A hop is a direction of a link, with the encapsulation that a copy has on it. A copy may cross a link again if its
// encapsulation differs.
type hop struct {
	sim.LinkDirection
	head, tail     [4]byte // the ends of the tunnel
	port           uint16  // the tunnel's UDP port, or 0 outside a tunnel
	overlayCounter uint8   // from the de Bruijn overlay header; different levels of an overlay tree may share a link
}

// leg returns 1 for a copy in a downlink tunnel, and otherwise 0, also for nil. A router has separate duplicate windows
// for the two.
func (c *crossing) leg() int {
	if c != nil && c.port == tunnels.DownlinkPort {
		return 1
	}
	return 0
}

// previous returns the parent, or nil if a fault has happened since the parent was sent.
func (c *crossing) previous() *crossing {
	if c.parent != nil && c.parent.faults == c.faults {
		return c.parent
	}
	return nil
}

// leavesCandidate reports whether a copy is still in a tunnel that began at its source's router, which is a candidate. If
// that is the core and the tunnel leads to the source's home agent, a tunnel that bypasses a dead candidate may join the
// same two routers.
func (t *trial) leavesCandidate(c *crossing) bool {
	for c.parent != nil && c.parent.head == c.head && c.parent.tail == c.tail {
		c = c.parent
	}
	return c.port != 0 && c.parent == nil && slices.Contains(t.generated.candidates, int(c.From))
}

// isMulticastAt reports whether a router handles a copy as multicast, and not as unicast transit. That is so if the copy
// is in no tunnel, or if the router is the given end of its tunnel.
func (t *trial) isMulticastAt(r topology.Router, c *crossing, tunnelEnd [4]byte) bool {
	return c.port == 0 || netip.AddrFrom4(tunnelEnd) == t.sim.RouterAddress[r]
}

// Sent implements sim.Watcher. It fails the trial if a copy repeats a hop of one of its ancestors.
func (t *trial) Sent(direction sim.LinkDirection, bytes []byte) {
	if t.generated.losesData {
		return
	}
	c := &crossing{hop: hop{LinkDirection: direction}, parent: t.receiving, faults: t.sim.Faults()}
	if t.isSample(bytes) {
		t.quality.links++
		c.sample = slices.Clone(bytes)
	}
	if tunnel, ok := multicast.ParseTunnel(bytes); ok {
		c.head, c.tail, c.port = tunnel.From(), tunnel.To(), tunnel.Port()
		bytes = tunnel.Payload()
	}
	if p := multicast.Packet(bytes); p.HasOverlayHeader() {
		_, header, _ := p.RemoveOverlayHeader(nil)
		c.overlayCounter = header.Counter
	}
	if c.parent != nil {
		c.packet = c.parent.packet
	} else {
		// The source's router may send several copies, one after another. They have the same payload.
		payload := [scenario.MinStreamSize]byte(bytes[len(bytes)-t.generated.size:])
		if t.lastPacket == nil || t.lastPacket.payload != payload {
			t.lastPacket = &packet{payload: payload}
		}
		c.packet = t.lastPacket
	}
	t.inFlight[direction.Index].Push(c)
	for ancestor := c.previous(); ancestor != nil; ancestor = ancestor.previous() {
		if ancestor.hop == c.hop && !t.leavesCandidate(ancestor) {
			t.failWithPath(errLoop, "crosses a link again", c)
		}
	}
}

// BeginReceive implements sim.Watcher. Once the network should have converged, it looks for redundant copies.
func (t *trial) BeginReceive(direction sim.LinkDirection) {
	if t.generated.losesData {
		return
	}
	c := t.inFlight[direction.Index].Pop()
	t.receiving = c
	t.returned = false
	if c.sample != nil {
		t.forgeDownlink(c)
	}
	if !t.isMulticastAt(c.To, c, c.tail) {
		return
	}
	reached := &c.reached[c.leg()]
	again := *reached&(1<<c.To) != 0
	*reached |= 1 << c.To
	if !t.isConverged() || t.Copies == Flooded {
		return
	}
	t.returned = t.hasReturned(c)
	if t.returned {
		t.duplicatesBefore = t.duplicatesDroppedAt(c.To)
	} else if again && t.Copies == One {
		t.failWithPath(errRedundant, "reaches a router that has already received it", c)
	}
}

// isConverged reports whether the convergence time has passed, and the hosts have not yet begun to leave.
func (t *trial) isConverged() bool {
	return t.sim.Started() && t.sim.Now() >= t.generated.quietFrom+t.convergenceTime()+t.generated.pathAllowance() && t.sim.Now() < t.sim.Duration
}

// hasReturned reports whether a copy is back at a router that forwarded one of its ancestors on the same leg.
func (t *trial) hasReturned(c *crossing) bool {
	for ancestor := c.previous(); ancestor != nil; ancestor = ancestor.previous() {
		if ancestor.From == c.To && t.isMulticastAt(ancestor.From, ancestor, ancestor.head) && ancestor.parent.leg() == c.leg() {
			return true
		}
	}
	return false
}

// EndReceive implements sim.Watcher. If a copy that has returned was dropped as a duplicate, then it passed the RPF
// check, so the routes form a loop.
func (t *trial) EndReceive() {
	if t.returned && t.duplicatesDroppedAt(t.receiving.To) > t.duplicatesBefore {
		t.failWithPath(errLoop, "is stopped only by a duplicate window", t.receiving)
	}
	t.receiving = nil
}

func (t *trial) duplicatesDroppedAt(r topology.Router) uint64 {
	drops := t.sim.Router(r).Ask(admin.Drops).Drops
	return drops[slices.IndexFunc(drops, func(d dataplane.DropCount) bool { return d.Reason == dataplane.DropDuplicate })].Packets
}

// failWithPath stops the trial with an error that shows a copy's path.
func (t *trial) failWithPath(check error, what string, c *crossing) {
	header, _ := measure.ParsePayloadHeader(c.payload[:])
	name := choose(header.Probe, "a probe", t.packetName(header.Stream, header.Sequence))
	t.sim.Stop(fmt.Errorf("%w: %s, %s: %s", check, name, what, t.pathOf(c)))
}

// pathOf describes the path of a copy, with > for a link and » for a link in a tunnel.
func (t *trial) pathOf(c *crossing) string {
	var path []string
	for step := c; step != nil; step = step.parent {
		path = append(path, t.sim.Graph.Routers[step.To], choose(step.port == 0, ">", "»"))
		if step.parent == nil {
			path = append(path, t.sim.Graph.Routers[step.From])
		}
	}
	slices.Reverse(path)
	return strings.Join(path, " ")
}
