// Package history builds the detailed record of a finished run, from its measure.Log.
//
// The record is a timeline for the HTML report and for `mhsim why`. It shows where the hosts and the trees were, which
// control messages each handoff caused, and why each lost packet was lost. Loss attribution starts in losses.go.
package history

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
)

// Format is the version of the JSON format of a History and of an Explanation.
const Format = 1

// A History is the timeline that is stored beside a Result. Its times are in seconds from time 0, unless a field says
// otherwise. Routers, cells and hosts are referred to by their indexes in its lists.
type History struct {
	Format    int         `json:"format"`
	Range     float64     `json:"range_m,omitzero"` // the radio range in metres, only in an ad hoc network
	Routers   []Router    `json:"routers"`
	Links     []Link      `json:"links"`
	Cells     []Cell      `json:"cells"`
	Hosts     []Host      `json:"hosts"`
	Streams   []Stream    `json:"streams"`
	Receivers []Receiver  `json:"receivers"`  // in the order of the result's receivers
	Dialogues [][]Message `json:"dialogues"`  // the control messages of each of the result's handoffs
	Delays    [][]Delay   `json:"delays"`     // the causes of each handoff's time; nil if an older release stored the run
	Latency   []int64     `json:"latency_us"` // the percentiles from 0 to 100 of all deliveries, in microseconds
	Warnings  []string    `json:"warnings"`
}

// Intervals lists the times at which a condition starts and stops holding, alternately. If its length is odd, the
// condition still holds at the end of the run.
type Intervals []float64

// isOpen reports whether the last interval has not ended.
func (i Intervals) isOpen() bool { return len(i)%2 == 1 }

// A Receiver describes one stream at one host, over time.
type Receiver struct {
	Host   string     `json:"host"`
	Source string     `json:"source"`
	Group  netip.Addr `json:"group"`
	Member Intervals  `json:"member_s"`
	Losses []Loss     `json:"losses"`
	// Delivered and Slowest divide the run into measure.Bins equal parts. They give the number of deliveries and the
	// highest latency of the packets that were sent in each part.
	Delivered []int32 `json:"delivered"`
	Slowest   []int64 `json:"slowest_us"`
}

// A builder holds everything that is known about a run, and the History that is being built from it.
type builder struct {
	*addressing.Plan
	log     *measure.Log
	result  measure.Result
	faults  faultTimes
	history *History
}

// Build returns the history of a run, given its plan, its log and its result.
func Build(p *addressing.Plan, log *measure.Log, result measure.Result) *History {
	b := &builder{Plan: p, log: log, result: result, faults: faultTimesOf(p, log.Origin)}
	b.history = &History{Format: Format, Latency: log.Latency.Percentiles(), Receivers: []Receiver{}, Warnings: []string{}}
	b.addPlaces()
	b.addReceivers()
	b.addTrees()
	if p.AdHoc != nil {
		b.addNodeTracks()
		b.addRelays()
	}
	a := newAttributor(b)
	a.addHandoffMessages()
	a.addLosses()
	a.addDelays()
	return b.history
}

func (b *builder) warn(format string, args ...any) {
	b.history.Warnings = append(b.history.Warnings, fmt.Sprintf(format, args...))
}

// seconds converts a time on the log's clock into seconds from time 0.
func (b *builder) seconds(at time.Duration) float64 { return toSeconds(max(0, at-b.log.Origin)) }

// scheduledAt returns when a stream was due to send a packet, in seconds from time 0.
func scheduledAt(stream scenario.Stream, sequence int64) float64 {
	return toSeconds(stream.SendTime(sequence))
}

func toSeconds(d time.Duration) float64 {
	return float64(d.Round(time.Microsecond).Microseconds()) / 1e6
}

func (b *builder) addReceivers() {
	for _, reception := range b.log.Receptions {
		stream := b.Streams[reception.Stream]
		r := Receiver{
			Host: b.Hosts[reception.Host].Name, Source: b.Hosts[stream.From].Name, Group: stream.Group,
			Losses: []Loss{}, Delivered: reception.Delivered[:],
		}
		for _, expected := range reception.Expected {
			r.Member = append(r.Member, scheduledAt(stream, expected[0]), min(scheduledAt(stream, expected[1]), b.Duration.Seconds()))
		}
		for _, latency := range reception.MaxLatency {
			r.Slowest = append(r.Slowest, latency.Microseconds())
		}
		b.history.Receivers = append(b.history.Receivers, r)
	}
}
