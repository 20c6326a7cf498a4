package conformance

import (
	"context"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A receivedSet records, by sequence number, which packets of a stream a host has received.
type receivedSet []bool

func (r receivedSet) has(n int64) bool { return n < int64(len(r)) && r[n] }

// Delivered implements sim.Watcher. It checks for duplicates and for order.
func (t *trial) Delivered(host scenario.HostID, header measure.PayloadHeader) {
	got := &t.received[host][header.Stream]
	if got.has(header.Sequence) && !t.outlivedDuplicateWindow(host, header) {
		t.sim.Stop(fmt.Errorf("%w: %s receives %s, again", errDuplicate, t.sim.Hosts[host].Name, t.packetName(header.Stream, header.Sequence)))
	}
	t.checkOrder(host, header)
	for int64(len(*got)) <= header.Sequence {
		*got = append(*got, false)
	}
	(*got)[header.Sequence] = true
	if slowest := t.quality.slowest; slowest != nil {
		slowest[host] = max(slowest[host], t.sim.Now()-t.sentAt(header.Stream, header.Sequence))
	}
}

// outlivedDuplicateWindow reports whether a packet has been on a long path since before a wired host's router restarted.
// That host has no agent to filter duplicates, and its router can know neither what it delivered nor how long to wait.
func (t *trial) outlivedDuplicateWindow(host scenario.HostID, header measure.PayloadHeader) bool {
	h, sent := t.sim.Hosts[host], t.sentAt(header.Stream, header.Sequence)
	return h.Kind == scenario.Wired && t.generated.oneWay > 0 && slices.ContainsFunc(t.sim.Events, func(e scenario.Event) bool {
		return e.Action == scenario.Restart && e.Router == h.Home && sent < e.At && e.At <= t.sim.Now()
	})
}

// sentAt returns when a packet of a stream is sent.
func (t *trial) sentAt(id int, n int64) time.Duration {
	return time.Duration(float64(n) / t.sim.Streams[id].Rate * float64(time.Second))
}

// firstSentAt returns the first packet of a stream that is sent at or after a time.
func (t *trial) firstSentAt(id int, at time.Duration) int64 {
	return int64(math.Ceil(at.Seconds() * t.sim.Streams[id].Rate))
}

func (t *trial) packetName(id int, n int64) string {
	stream := t.sim.Streams[id]
	return fmt.Sprintf("packet %d of (%s, %s), sent at %.6f s", n, t.sim.Hosts[stream.From].Name, stream.Group, float64(n)/stream.Rate)
}

// checkRecovery checks that every packet is delivered from the recovery deadline on. It runs the simulation in short
// steps, so that the transcript of a failure ends soon after the loss. If links lose data, checkGuarantee does this job.
func (t *trial) checkRecovery(ctx context.Context) error {
	if t.generated.losesData {
		return nil
	}
	const step = 100 * ms
	transit := t.generated.transitTime()
	for due := t.recoveryDeadline(); due+step+transit < t.sim.Duration; due += step {
		if err := t.sim.RunUntil(ctx, due+step+transit); err != nil {
			return err
		}
		for id, stream := range t.sim.Streams {
			from := due - choose(t.mayBeHeldByTakeover(stream), catchUpTime, 0)
			if err := t.checkDelivery(id, max(from, t.recoveryDeadline()), from+step); err != nil {
				return err
			}
		}
	}
	return nil
}

// mayBeHeldByTakeover reports whether a stream's source may be new while no candidate serves. A wired source is new to
// its router after a restart.
func (t *trial) mayBeHeldByTakeover(stream scenario.Stream) bool {
	source := t.sim.Hosts[stream.From]
	return t.Standbys && source.Kind == scenario.Wired && slices.ContainsFunc(t.sim.Events, func(e scenario.Event) bool {
		return e.Action == scenario.Restart && e.Router == source.Home
	})
}

// checkDelivery checks that the packets of a stream that were sent between two times reached all who expect them.
func (t *trial) checkDelivery(id int, from, to time.Duration) error {
	stream := t.sim.Streams[id]
	for n := t.firstSentAt(id, from); n < t.firstSentAt(id, to); n++ {
		for host := range scenario.HostID(len(t.received)) {
			if !t.received[host][id].has(n) && t.expects(host, stream) {
				return fmt.Errorf("%w: %s at %s did not receive %s; the last event was over at %.6f s", errMissed,
					t.sim.Hosts[host].Name, t.sim.Graph.Routers[t.sim.RouterOf(host)], t.packetName(id, n), t.generated.quietFrom.Seconds())
			}
		}
	}
	return nil
}

// expects reports whether a host must receive a stream. It must if it is a member, and can reach the source and every
// router that the protocol needs.
func (t *trial) expects(host scenario.HostID, stream scenario.Stream) bool {
	s := t.sim
	at := s.RouterOf(host)
	reaches := func(need Need, r topology.Router) bool { return t.Needs&need == 0 || s.Reaches(at, r) }
	hasDirectory := slices.ContainsFunc(s.Directories[at], func(r topology.Router) bool { return reaches(Directory, r) })
	return host != stream.From && s.Reaches(at, s.RouterOf(stream.From)) && hasDirectory &&
		reaches(SourceHome, s.Hosts[stream.From].Home) && reaches(MemberHome, s.Hosts[host].Home) && t.isMember(host, stream.Group)
}

// isMember reports whether a host is in a group once the random events are over.
func (t *trial) isMember(host scenario.HostID, group netip.Addr) bool {
	member := slices.Contains(t.sim.Hosts[host].Join, group)
	for _, e := range t.sim.Events {
		if e.Host == host && e.Group == group && e.At <= t.generated.quietFrom {
			member = e.Action == scenario.Join
		}
	}
	return member
}
