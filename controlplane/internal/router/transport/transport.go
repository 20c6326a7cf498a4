// Package transport carries a router's control messages, to other routers and to mobile hosts.
// It authenticates them, refuses replayed ones, and retransmits those that must arrive.
package transport

import (
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/controlplane/internal/lib/softstate"
	"github.com/roamtree/roamtree/controlplane/internal/lib/wire"
	"github.com/roamtree/roamtree/controlplane/internal/router/monitor"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/internal/packet/overlay"
)

// SendFailed counts the messages that could not be sent.
const SendFailed dataplane.Drop = "control_send_failed"

const (
	fromHostPort dataplane.Drop = "control_from_host_port"
	claimLimit   dataplane.Drop = "control_state_limit"
)

// A Network is a kernel's unicast table and sockets, or a simulation of them.
type Network interface {
	NextHop(to netip.Addr) (protocol.Hop, bool)
	// Distance may be Uncounted.
	Distance(to netip.Addr) (hops int, reachable bool)
	// SendToRouter sends a UDP payload by unicast, or out of the given port if there is one.
	SendToRouter(to netip.Addr, port dataplane.Port, dscp datagram.DSCP, payload []byte) error
	// SendToHosts sends an IP packet out of a cell or a LAN.
	SendToHosts(port dataplane.Port, packet []byte) error
}

// A Receiver is told what the transport has received and learnt.
type Receiver interface {
	// Receive takes an authenticated message that is not the transport's own.
	Receive(protocol.Delivery)
	// Refresh says that a neighbour has started, and so has no soft state.
	Refresh()
	// Reroute says that a distance which has been used was wrong.
	Reroute()
}

// Limits bound the state that the transport keeps, and that it lets other routers create.
type Limits struct {
	RouterClaims, Claims int // of one other router, and of all
	Unacknowledged       int // reliable messages that await their ack
}

// Config is what a Transport is made from.
type Config struct {
	Address  netip.Addr
	Roles    map[dataplane.Port]dataplane.Role
	Radio    dataplane.Port          // empty unless the network is ad hoc
	Links    func() []dataplane.Port // those that are up
	Messages []protocol.Message
	Routing  []protocol.Message // those of them that maintain routes
	Urgent   []protocol.Message // those of them by which routers tell that others are alive
	Limits   Limits

	Key               []byte
	ChallengeArrivals bool
	Boot              uint64               // the first sequence number
	Clock             func() time.Duration // the wall clock, for the age of messages

	Timers   *protocol.Timers
	Network  Network
	Overlay  Overlay
	Receiver Receiver
	Monitor  *monitor.Monitor
}

// A Transport is one router's end of the control channel.
type Transport struct {
	config  Config
	codec   wire.Codec
	started time.Duration // by the timers
	serial  uint64

	antiReplay     wire.AntiReplay
	claims         *softstate.Quota[protocol.Claim]
	unacknowledged map[uint64]*softstate.Request // by sequence number
	pings          map[uint64]func()             // what each ack is awaited for, by sequence number
	distances      map[netip.Addr]*distance

	counts Counts
}

// Counts are the messages since the router started.
type Counts struct {
	Sent, Received uint64
	SentOnRadio    map[string]uint64 // by kind
}

// New fails if two types of message have the same kind.
func New(c Config) (*Transport, error) {
	codec, err := newCodec(c.Messages)
	if err != nil {
		return nil, err
	}
	return &Transport{
		config: c, codec: codec, started: c.Timers.Now(), serial: c.Boot,
		claims:         softstate.NewQuota[protocol.Claim](c.Limits.RouterClaims, c.Limits.Claims),
		unacknowledged: map[uint64]*softstate.Request{},
		pings:          map[uint64]func(){},
		distances:      map[netip.Addr]*distance{},
		counts:         Counts{SentOnRadio: map[string]uint64{}},
	}, nil
}

// MessageCounts returns the counts so far.
func (t *Transport) MessageCounts() Counts { return t.counts }

// Stamp implements protocol.Router.
func (t *Transport) Stamp() uint64 {
	t.serial++
	return t.serial
}

// NextHop implements protocol.Router. A next hop counts only if a link port leads to it.
func (t *Transport) NextHop(to netip.Addr) (protocol.Hop, bool) {
	hop, ok := t.config.Network.NextHop(to)
	return hop, ok && t.config.Roles[hop.Port] == dataplane.Link
}

// Send implements protocol.Router.
func (t *Transport) Send(to netip.Addr, m protocol.Message) {
	if to != t.config.Address {
		t.transmit(to, t.config.Radio, wire.Envelope{Message: m})
		return
	}
	d := protocol.Delivery{Message: m, From: to, Stamp: t.Stamp()}
	t.config.Timers.After(0, func() { t.dispatch(d) })
}

// SendHello asks the neighbours on a link that has come up to refresh their state.
func (t *Transport) SendHello(link dataplane.Port) {
	t.transmit(wire.AllNeighbours, link, wire.Envelope{Message: hello{}})
}

// SendToNeighbours sends a message once on each link that is up.
func (t *Transport) SendToNeighbours(m protocol.Message) {
	for _, link := range t.config.Links() {
		t.transmit(wire.AllNeighbours, link, wire.Envelope{Message: m})
	}
}

func (t *Transport) transmit(to netip.Addr, port dataplane.Port, e wire.Envelope) {
	payload, err := t.seal(to, e)
	if err != nil {
		t.config.Monitor.Warn(err)
		return
	}
	t.config.Monitor.Note("send", "to %s: %s", to, Text{e.Message})
	err = t.config.Network.SendToRouter(to, port, t.dscp(e.Message), payload)
	if err == nil && t.config.Radio != "" {
		t.counts.SentOnRadio[e.Message.Kind()]++
	}
	t.countSend(err)
}

func (t *Transport) seal(to netip.Addr, e wire.Envelope) ([]byte, error) {
	e.Router = t.config.Address
	e.Serial = t.Stamp()
	e.Sent = t.config.Clock()
	return wire.Seal(t.config.Key, to, e)
}

// countSend logs no warning for a failure, because a partitioned network is not a fault of this router.
func (t *Transport) countSend(err error) {
	if err != nil {
		t.config.Monitor.Refuse(SendFailed)
	} else {
		t.counts.Sent++
	}
}

// FromRouter takes the payload of a UDP datagram that came in on the given interface.
func (t *Transport) FromRouter(port dataplane.Port, to netip.Addr, payload []byte) {
	t.FromRouterAcross(0, port, to, payload)
}

// FromRouterAcross is FromRouter for a datagram that has crossed a known number of links. Zero means unknown.
func (t *Transport) FromRouterAcross(hops int, port dataplane.Port, to netip.Addr, payload []byte) {
	role := t.config.Roles[port]
	if role == dataplane.Cell || role == dataplane.LAN {
		t.config.Monitor.Refuse(fromHostPort)
		return
	}
	if isNeighbour := (role == dataplane.Link || role == dataplane.Radio) && hops <= 1; !isNeighbour {
		port = "" // the sender must not become a branch on this port
	}
	viaOverlay := overlay.HasRoutingHeader(payload)
	if viaOverlay {
		payload, to = t.fromOverlay(payload)
		if payload == nil {
			return
		}
	}
	e, err := t.codec.Open(payload, to, t.routerKey)
	if e.Router == t.config.Address && !viaOverlay {
		return // a broadcast of our own
	}
	if !t.admit(e, err, func(m protocol.Message) { t.Send(e.Router, m) }) {
		return
	}
	if hops > 0 && !viaOverlay && to == t.config.Address { // it followed the unicast route
		t.learnDistance(e.Router, hops)
	}
	d := protocol.Delivery{Message: e.Message, From: e.Router, Port: port, Stamp: e.Sequence()}
	if !t.grantClaim(d) {
		t.config.Monitor.Refuse(claimLimit)
		return
	}
	t.dispatch(d)
	if e.FirstSerial != 0 {
		t.Send(e.Router, ack{e.FirstSerial})
	}
}

// grantClaim reports false for a message that asks for more state than its sender may have.
func (t *Transport) grantClaim(d protocol.Delivery) bool {
	claimer, claims := d.Message.(protocol.Claimer)
	return !claims || t.claims.Claim(d.From, claimer.Claim(), t.config.Timers.Now())
}

func (t *Transport) dispatch(d protocol.Delivery) {
	switch m := d.Message.(type) {
	case hopCountProbe: // only its ack matters
	case hello:
		t.config.Receiver.Refresh()
	case ack:
		t.acknowledged(m.Stamp)
	default:
		t.config.Receiver.Receive(d)
	}
}
