// Package footprint estimates the memory that a run needs, so that one that cannot fit is refused before it starts.
//
// The estimate is a lower bound. It counts only what the scenario determines and the run keeps to its end, and leaves out
// what depends on the protocol or on chance, such as queues, caches and losses.
package footprint

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/internal/linux/memory"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/traffic"
)

// The least that each thing costs, in bytes. TestEstimateIsALowerBound holds them to real runs.
const (
	perHost            = 1000
	perMembership      = 300
	perSimulatedRouter = 8000
	perPath            = 32 // from one router to another
	perReceiver        = 300
	perResultReceiver  = 150 // the part of perReceiver that is in the result
	perHandoff         = 400
	perStoredReceiver  = 4000
	perStoredPacket    = 16
	perCaptured        = 16 // a datagram of a capture that a stream replays
)

// A Run is a scenario and the way in which it is run.
type Run struct {
	*scenario.Scenario
	Simulated bool
	Measured  bool // it has a duration and a result, unlike a lab that is left up
	Stored    bool // it also has a history
}

// A Part is the memory for the things of one kind.
type Part struct {
	What string // completes "for", as in "3 hosts"
	Size memory.Bytes
}

// A Need is the memory that some work needs.
type Need []Part

// Total returns the sum of the parts.
func (n Need) Total() (total memory.Bytes) {
	for _, part := range n {
		total += part.Size
	}
	return total
}

// Check returns an error that names the largest part, if the need exceeds the room.
func (n Need) Check(room memory.Room) error {
	if n.Total() <= room.Size {
		return nil
	}
	largest := slices.MaxFunc(n, func(a, b Part) int { return cmp.Compare(a.Size, b.Size) })
	return fmt.Errorf("it needs at least %v of memory, of which %v is for %s, but only %v", n.Total(), largest.Size, largest.What, room)
}

// Of returns what a run needs however short it is, in the process that plays it. The routers of a lab are other
// processes.
func Of(r Run) Need {
	routers := float64(len(r.Graph.Routers))
	receivers := countReceivers(r.Scenario)
	need := Need{
		part(float64(len(r.Hosts)), perHost, "hosts"),
		part(countMemberships(r.Scenario), perMembership, "group memberships"),
		part(routers*routers, perPath, "paths between routers"),
		part(countCaptured(r.Scenario), perCaptured, "datagrams of captures"),
	}
	if r.Simulated {
		need = append(need, part(routers, perSimulatedRouter, "routers"))
	}
	const pairs = "pairs of a stream and a member of its group"
	switch {
	case !r.Measured:
		return append(need, part(receivers, perReceiver-perResultReceiver, pairs))
	case r.Stored:
		return append(need, part(receivers, perReceiver+perStoredReceiver, pairs+", with the history that --out stores"))
	}
	return append(need, part(receivers, perReceiver, pairs))
}

// AtEnd returns what a measured run needs once it has played its whole duration.
func AtEnd(r Run) Need {
	need := append(Of(r), part(countHandoffs(r.Scenario), perHandoff, "handoffs"))
	if r.Stored {
		need = append(need, part(countPackets(r.Scenario), perStoredPacket, "packets in the history that --out stores"))
	}
	return need
}

// OfResults returns the memory that the results of some runs of a scenario keep afterwards.
func OfResults(s *scenario.Scenario, runs int) Part {
	return Part{fmt.Sprintf("the results of %d earlier runs", runs), memory.Bytes(float64(runs) * countReceivers(s) * perResultReceiver)}
}

func part(count float64, each memory.Bytes, things string) Part {
	return Part{fmt.Sprintf("%.0f %s", count, things), memory.Bytes(count) * each}
}

func countMemberships(s *scenario.Scenario) (n float64) {
	for _, host := range s.Hosts {
		n += float64(len(host.Join))
	}
	if s.Anticipate { // With a long notice, each is at the next router too.
		n *= 2
	}
	return n
}

type membership struct {
	host  scenario.HostID
	group netip.Addr
}

// countReceivers counts the pairs of a stream and a host, other than its source, that joins its group at some time.
func countReceivers(s *scenario.Scenario) (n float64) {
	streams := map[netip.Addr]int{}
	own := map[membership]int{}
	for _, stream := range s.Streams {
		streams[stream.Group]++
		own[membership{stream.From, stream.Group}]++
	}
	late := map[membership]bool{}
	for _, e := range s.Events {
		if e.Action == scenario.Join && streams[e.Group] > 0 {
			late[membership{e.Host, e.Group}] = true
		}
	}
	for id, host := range s.Hosts {
		for _, group := range host.Join {
			m := membership{scenario.HostID(id), group}
			delete(late, m) // A host that joins again keeps its receivers.
			n += float64(streams[group] - own[m])
		}
	}
	for m := range late {
		n += float64(streams[m.group] - own[m])
	}
	return n
}

// countCaptured counts a capture once, however many streams share it.
func countCaptured(s *scenario.Scenario) (n float64) {
	counted := map[*traffic.Recording]bool{}
	for _, stream := range s.Streams {
		if recording, ok := stream.Pattern.(*traffic.Recording); ok && !counted[recording] {
			counted[recording] = true
			n += float64(recording.Len())
		}
	}
	return n
}

func countPackets(s *scenario.Scenario) (n float64) {
	for _, stream := range s.Streams {
		n += float64(stream.SentBefore(s.Duration))
	}
	return n
}

// countHandoffs counts the moves of cell-walks. Those of hosts that move through space depend on their paths.
func countHandoffs(s *scenario.Scenario) (n float64) {
	scripted := map[scenario.HostID]bool{} // A script may take a host to a cell from which it cannot walk on.
	for _, e := range s.Events {
		if e.Action == scenario.Move {
			scripted[e.Host] = true
		}
	}
	walking := max(0, s.Duration-s.Radio.Gap-s.Radio.Overlap-time.Second) // Walks stop shortly before the end.
	for id, host := range s.Hosts {
		if host.Dwell > 0 && host.Start != scenario.Nowhere && len(s.Cells[host.Start].Neighbours) > 0 && !scripted[scenario.HostID(id)] {
			n += float64(walking / host.Dwell)
		}
	}
	return n
}
