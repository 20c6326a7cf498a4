// Package measure observes a run and produces its Result.
//
// A Recorder counts what hosts send and what their applications receive, on one clock, so no figure for loss or delay
// depends on a protocol's own account. Its subpackages do the rest of the measurement:
//
//   - routerstats collects the routers' counters and route writes;
//   - packetpath reconstructs the paths of packets from those writes;
//   - history attributes each loss to a cause, and builds the timeline for reports;
//   - metrics reduces a Result to the figures by which runs are compared.
package measure

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A Recorder measures one run. The engine calls it for every join, leave, move, transmission and delivery.
type Recorder struct {
	// Origin is the reading of the recorder's clock at the scenario's time 0. It is 0 during the set-up.
	Origin time.Duration
	// Divert, if set, receives each delivery, and the recorder does not count it. Set it before any host joins.
	Divert func(scenario.HostID, PayloadHeader)
	// Log may be nil.
	Log *Log
	// Hops is set only for an ad hoc network. It returns the current distance between two hosts, or -1 for no path.
	Hops func(from, to scenario.HostID) int

	scenario      *scenario.Scenario
	paths         [][]topology.Path
	fewest        [][]int // as paths, the fewest hops; a row is nil until it is needed
	streams       []*stream
	byGroup       map[netip.Addr][]*stream
	hosts         []host
	handoffs      []*handoff
	joins         []*join
	latencyDigits int // the precision of the latency histograms
	lastPacket    time.Duration
	lastDelivery  time.Duration
}

type stream struct {
	scenario.Stream
	id          int
	origin      time.Duration // the scenario's time 0
	begins      time.Duration // one interval before its first packet, but not before time 0; until then nobody misses it
	sent        int64         // the number of packets so far, which is also the next sequence number
	receivers   []*receiver
	sourceCells []sourceCell // in order of time
	overruns    seqSet       // the packets that did not fit in the source's send buffer
}

type host struct {
	cell        scenario.CellID // the cell that it is in or is moving to
	justArrived bool            // it has received no new packet since its latest link-up
	// The receiver of its first stream is held in place, which saves most deliveries a lookup and a cache miss.
	firstReceiver receiver

	receivers map[int]*receiver // by stream
	handoff   *handoff          // the latest, or nil
	sends     []*stream
	treeWaits []*treeWait // those that began in that cell
}

// New returns a recorder in which no host has joined a group. Stretch is measured against the given shortest paths.
func New(s *scenario.Scenario, paths [][]topology.Path) *Recorder {
	r := &Recorder{
		scenario: s, paths: paths, fewest: make([][]int, len(paths)), byGroup: map[netip.Addr][]*stream{}, hosts: make([]host, len(s.Hosts)),
		latencyDigits: 3,
	}
	for id, declared := range s.Hosts {
		r.hosts[id].cell = declared.Start
	}
	for id, declared := range s.Streams {
		st := &stream{Stream: declared, id: id, sourceCells: []sourceCell{{cell: s.Hosts[declared.From].Start}}}
		r.streams = append(r.streams, st)
		r.byGroup[st.Group] = append(r.byGroup[st.Group], st)
		r.hosts[st.From].sends = append(r.hosts[st.From].sends, st)
	}
	if len(s.Hosts)*len(s.Streams) > 1000 {
		r.latencyDigits = 2 // the third digit costs 160 kB for each receiver
	}
	return r
}

// Join records that a host expects a group's packets from now on, except for those that it sends itself.
func (r *Recorder) Join(id scenario.HostID, group netip.Addr, now time.Duration) {
	h := &r.hosts[id]
	for _, st := range r.byGroup[group] {
		if st.From == id {
			continue
		}
		rc := h.receivers[st.id]
		if rc == nil {
			rc = h.addReceiver(id, st)
			if r.isMeasuring() {
				rc.latency = NewDurations(r.latencyDigits)
			}
		}
		rc.expected = append(rc.expected, seqRange{st.sent, unbounded})
		rc.memberSince = st.sent
		rc.lastDelivery = max(now, st.begins)
		if r.Origin != 0 {
			r.noteJoin(rc)
		}
	}
	r.recordJoin(id, group, now)
}

func (h *host) addReceiver(id scenario.HostID, st *stream) *receiver {
	rc := &h.firstReceiver
	if h.receivers == nil {
		h.receivers = map[int]*receiver{}
	} else {
		rc = new(receiver)
	}
	*rc = receiver{host: id, stream: st}
	h.receivers[st.id] = rc
	st.receivers = append(st.receivers, rc)
	return rc
}

// Leave records that a host no longer expects a group's packets.
func (r *Recorder) Leave(id scenario.HostID, group netip.Addr, now time.Duration) {
	h := &r.hosts[id]
	for _, st := range r.byGroup[group] {
		if rc := h.receivers[st.id]; rc != nil {
			r.noteLeave(rc, now)
			rc.expected[len(rc.expected)-1].end = st.sent
			rc.memberSince = unbounded
			rc.stopWaiting(now)
		}
	}
	h.cancelTreeWaits(now, (*treeWait).hasNoMembers)
}

// Send counts a stream's next packet, and returns the header for its payload.
func (r *Recorder) Send(id int, now time.Duration) PayloadHeader {
	st := r.streams[id]
	st.sent++
	r.Log.send(id, now)
	if r.Hops != nil && r.isMeasuring() {
		r.recordReachable(st)
	}
	r.lastPacket = now
	return PayloadHeader{Stream: id, Sequence: st.sent - 1, Sent: now}
}

// Receive counts a payload that a host's application received, given the TTL that it arrived with. It reports whether
// this is the host's first new packet since its latest handoff.
func (r *Recorder) Receive(id scenario.HostID, payload []byte, ttl int, now time.Duration) (first bool) {
	rc, header := r.findReceiver(id, payload)
	switch {
	case rc == nil:
	case header.Probe:
		rc.probed = true
	case r.Divert != nil:
		r.Divert(id, header)
	case r.isMeasuring():
		r.lastPacket = now
		hops := r.countHops(rc, header.Sequence, ttl)
		if isNew := rc.receive(header, hops, now); isNew {
			r.lastDelivery = now
			r.Log.deliver(rc, header, now)
			return r.hosts[id].recordDelivery(rc.stream, now)
		}
	}
	return false
}

// isMeasuring reports whether the run will have a result. A lab without a duration runs until it is removed, so the
// recorder must not accumulate anything for it.
func (r *Recorder) isMeasuring() bool { return r.scenario.Duration != 0 && r.Divert == nil }

// DuplicateFiltered counts a duplicate that a host's agent discarded before it reached the application.
func (r *Recorder) DuplicateFiltered(id scenario.HostID, payload []byte) {
	if rc, header := r.findReceiver(id, payload); rc != nil && !header.Probe {
		rc.filtered++
	}
}

// findReceiver returns the host's receiver for a payload, or nil if the payload belongs to none of its streams.
func (r *Recorder) findReceiver(id scenario.HostID, payload []byte) (*receiver, PayloadHeader) {
	header, ok := ParsePayloadHeader(payload)
	h := &r.hosts[id]
	rc := &h.firstReceiver
	if rc.stream == nil || rc.stream.id != header.Stream {
		rc = h.receivers[header.Stream]
	}
	if !ok || rc == nil || len(payload) != rc.stream.SizeOf(header.Sequence) || !header.Probe && header.Sequence >= rc.stream.sent {
		return nil, header
	}
	return rc, header
}

// Unprobed lists the receivers of a stream that none of its probes has reached.
func (r *Recorder) Unprobed(stream int) (hosts []scenario.HostID) {
	for _, rc := range r.streams[stream].receivers {
		if !rc.probed {
			hosts = append(hosts, rc.host)
		}
	}
	return hosts
}

// LastPacket returns the time at which a packet was last sent or received.
func (r *Recorder) LastPacket() time.Duration { return r.lastPacket }

// LastDelivery returns the time at which a host last received a packet that was new to it.
func (r *Recorder) LastDelivery() time.Duration { return r.lastDelivery }

// Result returns what the hosts observed. The engine adds the network's counters afterwards. If routes is nil, the
// figures that are derived from route writes are left out.
func (r *Recorder) Result(routes RouteLog) Result {
	s := r.scenario
	result := Result{
		Format: Format, Name: s.Name, Protocol: s.Protocol.Name, Seed: s.Seed, Duration: Seconds(s.Duration),
		// Empty lists are [] in JSON, not null.
		Receivers: []Receiver{}, Handoffs: []Handoff{}, Joins: []Join{}, Trees: []Tree{}, Evictions: []Eviction{},
		Drops: []Drop{}, Warnings: append([]string{}, s.Warnings...),
	}
	var receivers []*receiver
	for _, st := range r.streams {
		result.Totals.Sent += st.sent
		receivers = append(receivers, st.receivers...)
	}
	slices.SortStableFunc(receivers, func(a, b *receiver) int { return cmp.Compare(a.host, b.host) })
	for _, rc := range receivers {
		result.Receivers = append(result.Receivers, rc.result(s))
	}
	warnOfUnexplained(&result)
	if routes != nil && s.AdHoc == nil {
		r.analyseTrees(routes, &result)
	}
	r.Log.finish(r, receivers, routes)
	for _, h := range r.handoffs {
		result.Handoffs = append(result.Handoffs, h.result(s, routes))
	}
	for _, j := range r.joins {
		result.Joins = append(result.Joins, j.result())
	}
	return result
}
