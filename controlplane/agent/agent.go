// Package agent is the mobile host's side of every protocol. An Agent sits between the host's programs and its
// radio. It registers the host's groups with the access router of the current cell, adds sequence numbers to the
// multicast that the host sends, and drops duplicates from what the host receives.
//
// If the network offers lossless handoff, the agent also sends NACKs for missing packets, delivers packets in order,
// and retransmits its own packets when other members ask for them. If the network offers exactly-once delivery, the
// agent acknowledges what it receives, and tracks the acknowledgements of what it sends.
//
// Like a protocol, an Agent is a pure state machine: it has no sockets, goroutines or clock of its own. Call its
// methods and advance its timers from one goroutine.
package agent

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/membership"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/timers"
)

// Port is the UDP port of the control messages between agents and access routers.
const Port = wire.HostPort

// Config describes an agent. The callbacks receive whole IP packets, and must copy a packet to keep it after they
// return. Filtered, Completed and Report may be nil.
type Config struct {
	// Host is the mobile host's name and addresses.
	Host protocol.Host
	// Key authenticates the host's control messages. The function Key derives it.
	Key []byte
	// Boot is the starting value of the agent's sequence numbers, and must be higher after each restart. The wall
	// clock in nanoseconds is the usual choice.
	Boot uint64
	// Timers runs the agent's timers. The caller drives it: Next returns the time of the earliest timer, and Advance
	// runs all timers that are due by a given time.
	Timers *protocol.Timers
	// Clock returns the time since 1970. By default it starts at Boot and advances with Timers. If it is wrong by
	// half a second or more, registering takes one more round trip at each router that does not know the host.
	Clock func() time.Duration

	// Querier makes the agent an IGMP and MLD querier towards the host, so that it learns the groups from the
	// host's kernel. Without it, call SetFilter to join and leave groups.
	Querier bool
	// Reports makes the agent an IGMP and MLD host on the radio, for any snooping switch between it and the router.
	Reports bool

	// Transmit sends a packet on the radio.
	Transmit func(packet []byte)
	// Deliver passes a packet to the host.
	Deliver func(packet []byte)
	// Listen tells the radio to start or stop receiving a group's packets.
	Listen func(group netip.Addr, wanted bool)
	// Filtered is called for each duplicate that the agent drops.
	Filtered func(packet []byte)
	// Completed is called when the access router allows the host to resume sending to a group after a handoff.
	Completed func(group netip.Addr)
	// Report is called whenever lossless or exactly-once delivery could not be provided.
	Report func(Incident)
}

// Key derives a host's key from the key that the routers share.
func Key(routers []byte, host protocol.Host) []byte { return wire.HostKey(routers, host) }

// An Agent serves one mobile host.
type Agent struct {
	config Config
	// retries holds the timers of the registrations. It is a child queue, so that the retry interval depends only on
	// this agent's unanswered requests even when many agents share a clock.
	retries *timers.Queue

	serial      uint64     // the last sequence number that nextSerial returned
	epoch       uint64     // identifies the stay in the current cell; 0 while the link is down
	router      netip.Addr // the access router; invalid until it has been heard in this cell
	proofSerial uint64     // the sequence number taken when the last Proof was sent
	antiReplay  wire.AntiReplay
	service     wire.Service // the delivery service that the last Accept announced

	notice        Notice // of the next handoff
	noticedAt     time.Duration
	announced     bool // the last handoff had a notice
	unanticipated bool // an Accept in this cell has said that the router ignores notices

	groups     map[netip.Addr]*group
	lastWanted dataplane.Flow // the last flow that the filters admitted, which saves most packets a look at their group
	querier    *membership.Link
	reporter   *membership.Host // nil between cells, and without Config.Reports

	windows           duplicateWindows               // used under best effort
	reorderBuffers    map[wire.Stream]*reorderBuffer // used under lossless and exactly-once delivery
	lastBuffer        *reorderBuffer                 // the buffer of the last packet, which saves most packets a map lookup
	buffered          bufferedEstimate               // the packets in all reorder buffers
	liveRate          float64                        // the packets a second of all their streams
	claimedRate       float64                        // and of those that need repair
	lastAnswer        answerTimes                    // of any stream
	fastestPacketTime time.Duration                  // by which their first windows in this cell are paced, or 0
	// rttBound is the assumed upper bound of the round-trip time to a sender. It doubles whenever it proves too low.
	rttBound time.Duration

	startPackets       int  // the packets in all start holds
	hearsSharedRepairs bool // the radio listens to wire.AllAgents

	refused uint64

	// Each direction has its own scratch buffer, because the host may send a packet from within Deliver.
	// The agents on one timer queue share the inbound one, so that it stays in the CPU's cache in a large simulation.
	inbound  *scratch
	outbound []byte
}

// A scratch is a buffer for reuse. It is empty while the buffer is in use.
type scratch struct{ buffer []byte }

// New returns an agent whose link is down.
func New(config Config) *Agent {
	if config.Clock == nil {
		zero := time.Duration(config.Boot) - config.Timers.Now()
		config.Clock = func() time.Duration { return zero + config.Timers.Now() }
	}
	a := &Agent{
		config:         config,
		retries:        timers.NewChild(config.Timers),
		inbound:        timers.Attached[scratch](config.Timers),
		serial:         config.Boot,
		groups:         map[netip.Addr]*group{},
		windows:        duplicateWindows{byStream: map[wire.Stream]*duplicateWindow{}},
		reorderBuffers: map[wire.Stream]*reorderBuffer{},
		rttBound:       initialRTTBound,
	}
	if config.Querier {
		a.querier = membership.New(membership.Config{
			Timers: config.Timers, IPv6: netip.MustParseAddr("fe80::1"), FastLeave: true,
			Send: config.Deliver, Changed: a.SetFilter,
		})
	}
	return a
}

// LinkUp tells the agent that the host has arrived in a cell. Call it after every handoff, even if the link did not
// go down in between.
func (a *Agent) LinkUp() {
	a.router = netip.Addr{}
	a.enterCell()
}

// enterCell starts a new epoch, registers every group and sends NACKs for what the host missed during the handoff.
func (a *Agent) enterCell() {
	a.epoch = a.nextSerial()
	a.announced = a.currentNotice().Router.IsValid()
	a.notice, a.unanticipated = Notice{}, false
	a.startReports()
	if len(a.groups) == 0 {
		a.group(noGroup)
	}
	for _, g := range a.sortedGroups() {
		g.enterCell()
	}
	a.resumeStreams()
}

func (a *Agent) sortedGroups() []*group {
	return slices.SortedFunc(maps.Values(a.groups), func(x, y *group) int { return x.address.Compare(y.address) })
}

// LinkDown tells the agent that the host is in no cell.
func (a *Agent) LinkDown() {
	a.epoch = 0
	a.stopReports()
	for _, g := range a.groups {
		g.request.Stop()
		g.hold.timer.Stop()
		g.pauseStart()
	}
}

// SetFilter joins a group, changes its source filter, or, with an empty filter, leaves it. It ignores groups that
// routers do not forward, such as link-local ones.
//
// A filter has two fields, as in IGMPv3. Sources lists source addresses. If Exclude is false the host wants only
// those sources, and if it is true the host wants all others. So Filter{Exclude: true} accepts any source.
func (a *Agent) SetFilter(address netip.Addr, filter protocol.Filter) {
	if !datagram.Routable(address) || filter.Empty() && a.groups[address] == nil {
		return
	}
	if !a.hasRoomFor(address) {
		a.refused++
		return
	}
	filter.Sources = slices.Compact(slices.SortedFunc(slices.Values(filter.Sources), netip.Addr.Compare))
	g := a.group(address)
	if g.filter.Empty() != filter.Empty() {
		a.config.Listen(address, !filter.Empty())
	}
	if !g.filter.Equal(filter) {
		g.filter = filter
		a.lastWanted = dataplane.Flow{}
		g.joinedAt = a.now()
	}
	if a.reporter != nil {
		a.reporter.SetFilter(address, filter)
	}
	g.register()
	a.leaveUnwantedStreams()
}

// Registered reports whether the host is in a cell and the access router has accepted all of its registrations.
func (a *Agent) Registered() bool {
	for _, g := range a.groups {
		if g.request.Waiting() {
			return false
		}
	}
	return a.inCell()
}

// Refused returns how many packets and requests the agent has rejected: malformed packets, control messages that were
// forged or replayed, and groups, streams or members beyond its limits.
func (a *Agent) Refused() uint64 { return a.refused }

func (a *Agent) inCell() bool { return a.epoch != 0 }

func (a *Agent) now() time.Duration { return a.config.Timers.Now() }

// nextSerial returns a sequence number that is higher than all earlier ones. Control messages, epochs, memberships
// and stream incarnations all take their numbers from this counter, so they can be ordered against each other.
func (a *Agent) nextSerial() uint64 {
	a.serial++
	return a.serial
}
