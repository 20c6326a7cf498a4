// Package scenario reads and checks the YAML file that describes an experiment, and turns it into a timeline of
// events.
package scenario

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/testbed/internal/scenario/mobility"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
	"github.com/roamtree/roamtree/testbed/internal/scenario/traffic"
)

// A Scenario is a checked scenario file, in which all names are resolved and all hosts have their starting places.
type Scenario struct {
	Name        string
	Seed        uint64
	Duration    time.Duration // 0 for a lab that runs until it is removed
	Protocol    Protocol
	Lossless    bool
	Anticipate  bool
	Graph       *topology.Graph
	AdHoc       *AdHoc            // nil if the routers are fixed
	UnicastOnly []topology.Router // routers that serve their own hosts, but do not forward multicast
	Cells       []Cell
	Radio       Radio
	Messages    Messages
	Hosts       []Host
	Streams     []Stream
	Programs    []Program
	Events      []Event // the scripted events, sorted by time and then by their order in the file

	Warnings []string // reasons to doubt the result of any run
	Notes    []string // what else the user should know of how the file was read
}

// Protocol is the routers' protocol and its settings.
type Protocol struct {
	Name      string
	Replays   bool                 // the protocol retransmits missed packets even without Lossless
	Directory *topology.Router     // the router with the location directory; nil selects the centre of the graph
	Core      *topology.Router     // the root of shared trees; nil selects the directory's router
	Labels    []topology.Router    // the router of each label, if the protocol has an overlay
	Settings  *protocol.Settings   // the settings that do not name routers; nil for the defaults
	Options   []protocol.AnyOption // the options that the protocol's Definition declares

	StandbyDirectories, StandbyCores []topology.Router // those that take over from Directory and Core, in order
}

// CacheSize returns the size of each router's retransmission cache in bytes, or 0 if nothing is retransmitted.
func (s *Scenario) CacheSize() int {
	if !s.Guaranteed() {
		return 0
	}
	return cmp.Or(s.Protocol.Settings, new(protocol.DefaultSettings())).Ring
}

// A Kind says how a host is implemented.
type Kind string

// The kinds of host.
const (
	Light Kind = "light" // a mobile host that exists only inside mhsim
	Linux Kind = "linux" // a mobile host with its own network namespace
	Wired Kind = "wired" // a fixed host with its own namespace, on a LAN port
)

// A HostID is an index into a Scenario's Hosts.
type HostID int

// A Host is a single host. An entry of the file that has a count creates several.
type Host struct {
	Name  string
	Entry string // the name of its entry in the file, which the hosts of a count share
	Kind  Kind
	Netns string          // the path of an external host's namespace; such a host is Wired
	Home  topology.Router // the router whose prefix its addresses come from
	Start CellID          // its cell at time 0, or Nowhere if it is out of range
	Join  []netip.Addr
	Dwell time.Duration // the time between the moves of a cell-walk; 0 for any other host

	Position *space.Point   // at time 0; nil if the host is not on the plane
	Motion   mobility.Model // how it moves on the plane; nil if it does not
}

// MinStreamSize is the number of payload bytes that measurement needs.
const MinStreamSize = 16

// A Stream is a flow of UDP datagrams.
type Stream struct {
	From    HostID
	Group   netip.Addr
	Rate    float64         // the mean datagrams per second, outside idle periods
	Size    int             // bytes of payload; the largest, if they vary
	Start   time.Duration   // when the first datagram is sent
	Stop    time.Duration   // no datagram is sent from then on; 0 if the stream lasts as long as the run
	Pattern traffic.Pattern // nil for a constant rate
}

// An Action is what an Event does.
type Action string

// The actions, with the fields of Event that each uses.
const (
	Move    Action = "move"    // Host, Cell, which may be Nowhere, Gap
	Notice  Action = "notice"  // Host, Cell: the host learns of its next move; no Timeline has these
	Jump    Action = "jump"    // Host, Position: a move in an ad hoc network
	Join    Action = "join"    // Host, Group
	Leave   Action = "leave"   // Host, Group
	Cut     Action = "cut"     // Link, Silent, Detect
	Heal    Action = "heal"    // Link
	Crash   Action = "crash"   // Router
	Restart Action = "restart" // Router
	Idle    Action = "idle"    // none; see Timeline

	ChangeCell Action = "cell"   // Cell, whose new quality CellQualityAt returns
	ChangeLink Action = "link"   // Link, Change
	Detect     Action = "detect" // Link: unicast routing notices a silent cut; see Event.Detection
)

// An Event is an action at a time, which is counted from the start of the run.
type Event struct {
	At       time.Duration
	Action   Action
	Host     HostID
	Cell     CellID
	Gap      *time.Duration // nil for a handoff as the Radio makes it
	Router   topology.Router
	Group    netip.Addr
	Position space.Point
	Link     int           // an index into the graph's Links
	Silent   bool          // the cut leaves the carriers up
	Detect   time.Duration // how long unicast routes go on using a link after a silent cut
	Change   *LinkChange
}
