package measure

import (
	"bytes"
	"net/netip"
	"sort"
	"time"

	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/packet/datagram"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

const (
	// Bins is the number of equal intervals into which a Reception divides a run.
	Bins = 200
	// maxNotes limits the notes in a Log. Each router gets an equal share.
	maxNotes = 1 << 21
)

// A Log holds the details of a run that package history needs, such as the send time of every packet. Its times are on
// the recorder's clock. A run that is not stored has a nil Log, on which Transmit, Relay, Pass and Drop do nothing.
type Log struct {
	Origin    time.Duration // the scenario's time 0
	Packets   [][]Packet    // by stream and sequence number
	Drops     map[PacketID][]MediumDrop
	Relays    map[PacketID][]topology.Router // in an ad hoc network, the nodes that transmitted the packet
	Notes     [][]admin.Note                 // by router: the messages that it sent and received, and its route writes
	Truncated []bool                         // by router: whether some of its notes are missing
	Latency   Durations                      // of all deliveries

	// Recorder.Result fills in these fields.
	Absences   [][]Absence  // by host
	Receptions []*Reception // in the order of Result.Receivers
	Routes     RouteLog

	scenario     *scenario.Scenario
	spool        *spool                      // nil unless each delivery is recorded
	passages     map[Channel][]Passage       // in order of time
	messageDrops map[netip.Addr][]MediumDrop // by sender, in order of time
}

// A PacketID identifies a packet of a measured stream.
type PacketID struct {
	Stream   int
	Sequence int64
}

// A Packet holds the times at which a packet left its source.
type Packet struct {
	Sent        time.Duration // when the application sent it
	Transmitted time.Duration // when the agent first transmitted it on the radio, or 0 if it never did
}

// A MediumDrop is the loss of a packet on an emulated link or radio channel, or at one host's receiver.
type MediumDrop struct {
	Reason  string
	Channel Channel
	At      time.Duration
}

// An Absence is the part of a handoff during which the host is in no cell. It is empty if the cells overlap.
type Absence struct {
	Handoff     int             // an index into Result.Handoffs
	From        time.Duration   // link-down
	Until       time.Duration   // link-up, or Forever if the host moved again or the run ended first
	Gap         time.Duration   // how much of its end was the radio's gap, and not a dead zone
	OldCellLost time.Duration   // From, or the end of an overlap
	Cell        scenario.CellID // the new cell
	Slowest     *Restoration    // nil if there was nothing to restore
}

// A Restoration is the delivery that restored the slowest stream of a handoff.
type Restoration struct {
	PacketID
	Host       scenario.HostID // the host that received it, which is not the one that moved if that is the source
	Receiver   int             // an index into Result.Receivers
	At         time.Duration   // Forever if the stream was never restored, and the sequence number is then 0
	PausesFrom time.Duration   // the stream's idle time from then until the packet was sent is no part of the handoff
}

// Forever is the end of an interval that never ends.
const Forever time.Duration = unbounded

// A Reception describes what one host received of one stream.
type Reception struct {
	Host   scenario.HostID
	Stream int
	// Expected and Lost are ranges of sequence numbers, each [first, end).
	Expected, Lost [][2]int64
	// Delivered and MaxLatency count each packet in the bin in which it was sent.
	Delivered  [Bins]int32
	MaxLatency [Bins]time.Duration

	causes causedLosses // empty under best effort
}

// CauseOf returns the cause that the result states for the loss of a packet. Under best effort that is Unexplained.
func (r *Reception) CauseOf(sequence int64) LossCause {
	if i := r.causes.search(sequence); i < len(r.causes) {
		return r.causes[i].cause
	}
	return Unexplained
}

// NewLog returns an empty log for a scenario.
func NewLog(s *scenario.Scenario) *Log {
	return &Log{
		Packets:      make([][]Packet, len(s.Streams)),
		Drops:        map[PacketID][]MediumDrop{},
		Relays:       map[PacketID][]topology.Router{},
		Notes:        make([][]admin.Note, len(s.Graph.Routers)),
		Truncated:    make([]bool, len(s.Graph.Routers)),
		Latency:      NewDurations(3),
		scenario:     s,
		messageDrops: map[netip.Addr][]MediumDrop{},
		passages:     map[Channel][]Passage{},
	}
}

// Note records a router's note. It may be called concurrently for different routers.
func (l *Log) Note(r topology.Router, note admin.Note) {
	if len(l.Notes[r]) < maxNotes/len(l.Notes) {
		l.Notes[r] = append(l.Notes[r], note)
	} else {
		l.Truncated[r] = true
	}
}

// Transmit records that a host's agent transmitted a packet. It ignores packets that are not of a measured stream, as
// does Relay.
func (l *Log) Transmit(packet []byte, now time.Duration) {
	if id, ok := l.identify(packet); ok && l.Packets[id.Stream][id.Sequence].Transmitted == 0 {
		l.Packets[id.Stream][id.Sequence].Transmitted = now
	}
}

// Relay records that a node of an ad hoc network transmitted a packet.
func (l *Log) Relay(node topology.Router, packet []byte) {
	if id, ok := l.identify(packet); ok {
		l.Relays[id] = append(l.Relays[id], node)
	}
}

// Drop records that the medium dropped a measured packet or a control message.
func (l *Log) Drop(drop MediumDrop, packet []byte) {
	if id, ok := l.identify(packet); ok {
		l.Drops[id] = append(l.Drops[id], drop)
	} else if l != nil {
		from, _ := datagram.Addresses(packet)
		if len(l.messageDrops[from]) < maxNotes/len(l.Notes) {
			l.messageDrops[from] = append(l.messageDrops[from], drop)
		}
	}
}

// MessageDrop returns the first drop of a control message from an address, between two times.
func (l *Log) MessageDrop(from netip.Addr, after, before time.Duration) (MediumDrop, bool) {
	drops := l.messageDrops[from]
	if i := sort.Search(len(drops), func(i int) bool { return drops[i].At >= after }); i < len(drops) && drops[i].At <= before {
		return drops[i], true
	}
	return MediumDrop{}, false
}

// identify finds which measured packet an IP packet carries. It locates the payload's header from the end, because any
// number of headers and encapsulations may precede it, and only zeros follow it. Its own last bytes may be zero too.
func (l *Log) identify(packet []byte) (PacketID, bool) {
	if l == nil {
		return PacketID{}, false
	}
	earliest := len(bytes.TrimRight(packet, "\x00")) - payloadHeaderSize
	for start := max(0, earliest); start < earliest+payloadHeaderSize/2; start++ {
		header, ok := ParsePayloadHeader(packet[min(start, len(packet)):])
		if !ok || header.Probe || header.Stream >= len(l.Packets) {
			continue
		}
		sent := l.Packets[header.Stream]
		if header.Sequence < int64(len(sent)) && sent[header.Sequence].Sent == header.Sent {
			return PacketID{header.Stream, header.Sequence}, true
		}
	}
	return PacketID{}, false
}

func (l *Log) send(stream int, now time.Duration) {
	if l != nil {
		l.Packets[stream] = append(l.Packets[stream], Packet{Sent: now})
	}
}

func (l *Log) deliver(rc *receiver, header PayloadHeader, now time.Duration) {
	if l == nil || !rc.expects(header.Sequence) {
		return
	}
	bin := min(int(Bins*rc.stream.SendTime(header.Sequence).Seconds()/l.scenario.Duration.Seconds()), Bins-1)
	reception := rc.ensureReception()
	reception.Delivered[bin]++
	reception.MaxLatency[bin] = max(reception.MaxLatency[bin], now-header.Sent)
	l.Latency.Add(now - header.Sent)
	if l.spool != nil {
		l.spool.add(delivery{uint64(rc.host), uint64(rc.stream.id), uint64(header.Sequence), uint64(now)})
	}
}

// ensureReception allocates the receiver's Reception on first use, so that a run without a Log does not pay for it.
func (rc *receiver) ensureReception() *Reception {
	if rc.reception == nil {
		rc.reception = &Reception{Host: rc.host, Stream: rc.stream.id}
	}
	return rc.reception
}

// finish fills in the fields that are known only at the end of the run.
func (l *Log) finish(r *Recorder, receivers []*receiver, routes RouteLog) {
	if l == nil {
		return
	}
	l.Origin = r.Origin
	l.Routes = routes
	l.Absences = make([][]Absence, len(r.hosts))
	indexOf := map[*receiver]int{}
	for i, rc := range receivers {
		indexOf[rc] = i
	}
	for i, h := range r.handoffs {
		absence := Absence{Handoff: i, From: h.linkDown, Until: Forever, OldCellLost: h.oldCellLost, Cell: h.cell, Slowest: h.lastRestoration(indexOf)}
		if h.linkUp != never {
			absence.Until, absence.Gap = h.linkUp, h.linkUp-h.lastMove
		}
		l.Absences[h.host] = append(l.Absences[h.host], absence)
	}
	for _, rc := range receivers {
		reception := rc.ensureReception()
		for _, expected := range rc.expected {
			expected.end = min(expected.end, rc.stream.sent)
			reception.Expected = append(reception.Expected, [2]int64{expected.first, expected.end})
			reception.Lost = append(reception.Lost, rc.received.gaps(expected)...)
		}
		if l.scenario.Guaranteed() {
			reception.causes = rc.explainLosses(l.scenario)
		}
		l.Receptions = append(l.Receptions, reception)
	}
}
