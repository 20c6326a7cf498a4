package bench

import (
	"net/netip"
	"slices"
	"time"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/packet/overlay"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

const (
	// dwell is not a multiple of the packet interval, so that handoffs happen at every phase of that interval.
	dwell  = 25*time.Millisecond + 37*time.Microsecond
	leaves = 8 // the routers that the phone visits in turn
)

// rates returns the packets a second of the timed stream and of the background load. They are lower with delayed links,
// which cost the testbed far more CPU time than direct ones.
func (r *run) rates() (stream, load int) {
	if r.Delay > 0 {
		return 5000, 2500
	}
	return 10_000, 20_000
}

// Handoff summarizes one protocol's handoffs at one load, or the round trips of the bare relay.
type Handoff struct {
	Protocol string         `json:"protocol"`
	Attach   dataplane.Path `json:"attach"`
	Loaded   bool           `json:"loaded"`
	Rate     int            `json:"stream_pps"`
	Delay    int64          `json:"link_delay_us"`

	Handoffs   int     `json:"handoffs"`
	Unrestored int     `json:"unrestored"`
	Restore    *Times  `json:"restore_us"`
	Floor      float64 `json:"floor_us"`
	VsFloor    float64 `json:"p50_vs_floor"`
	VsRelay    float64 `json:"p50_vs_relay,omitempty" csv:"appended"`
	Lost       float64 `json:"lost_per_handoff"`
	Duplicates int64   `json:"duplicates"`

	SignalSent     *Times `json:"signal_sent_us"`
	TableWritten   *Times `json:"table_written_us"`
	FirstForwarded *Times `json:"first_forwarded_us"`

	all     []measure.Handoff
	relayed []time.Duration // the bare relay's round trips, timed just before each of the row's trials
}

func (r *run) handoff() error {
	var rows []Handoff
	rate, _ := r.rates()
	for _, loaded := range []bool{false, true} {
		for _, name := range orDefault(r.Protocols, catalog.Catalog(controlplane.Protocols()).On(protocol.Infrastructure).Names()...) {
			// Links are served by XDP, and cells by TC.
			rows = append(rows, Handoff{Protocol: name, Attach: dataplane.Mixed, Loaded: loaded, Rate: rate, Delay: r.Delay.Microseconds()})
		}
	}
	for i := range r.Repeats * len(rows) {
		row := &rows[i%len(rows)]
		trips, err := r.timeRelay()
		if err != nil {
			return err
		}
		result, err := r.Play(r.ctx, r.star(row.Protocol, row.Loaded))
		if err != nil {
			return err
		}
		row.all = append(row.all, result.Handoffs...)
		row.relayed = append(row.relayed, trips...)
		for _, warning := range result.Warnings {
			r.report.Warnings = append(r.report.Warnings, row.Protocol+", "+loadName(row.Loaded)+": "+warning)
		}
		if result.Testbed.Dropped > 0 {
			r.report.Warnings = append(r.report.Warnings, "the testbed itself dropped packets under "+row.Protocol)
		}
	}
	for i := range rows {
		rows[i].summarize(r.Delay)
	}
	r.report.Handoff = withRelayRow(rows)
	return nil
}

// star returns a scenario in which the phone moves between leaves that are off the tree, while a stationary member, the
// anchor, keeps the hub on the tree. The background load is a second stream to the anchor.
func (r *run) star(name string, loaded bool) *scenario.Scenario {
	const camera, phone, first = 0, 1, 3
	watched, other := netip.MustParseAddr("239.1.0.1"), netip.MustParseAddr("239.2.0.1")
	rest := dwell + 4*r.Delay
	rate, load := r.rates()
	s := &scenario.Scenario{
		Name: "bench", Seed: 1, Duration: r.Trial + 2*rest, Protocol: scenario.Protocol{Name: name}, Graph: topology.Star(first + leaves),
		Hosts: []scenario.Host{
			{Name: "camera", Kind: scenario.Light, Home: 1, Start: 1},
			{Name: "phone", Kind: scenario.Light, Home: first, Start: first, Join: []netip.Addr{watched}},
			{Name: "anchor", Kind: scenario.Light, Home: 2, Start: 2, Join: []netip.Addr{watched}},
		},
		Streams: []scenario.Stream{{From: camera, Group: watched, Rate: float64(rate), Size: 200}},
	}
	s.Cells = scenario.OneCellEach(s.Graph)
	definition, _ := catalog.Catalog(controlplane.Protocols()).Find(name)
	s.Protocol.Options, s.Protocol.Settings = definition.Options, withoutQueryTimes(definition)
	if slices.Contains(definition.Settings, protocol.Labels) {
		graph, _ := overlay.Covering(protocol.DefaultSettings().Degree, len(s.Graph.Routers)) // it cannot fail, because the star is small
		s.Protocol.Labels = s.Graph.Layout(graph)
	}
	for i := range s.Graph.Links {
		s.Graph.Links[i].Delay = r.Delay
	}
	for n := 1; time.Duration(n+1)*rest <= s.Duration; n++ {
		s.Events = append(s.Events, scenario.Event{At: time.Duration(n) * rest, Action: scenario.Move, Host: phone, Cell: scenario.CellID(first + n%leaves)})
	}
	if loaded {
		s.Streams = append(s.Streams, scenario.Stream{From: camera, Group: other, Rate: float64(load), Size: 200})
		s.Hosts[2].Join = append(s.Hosts[2].Join, other)
	}
	return s
}

// withoutQueryTimes returns the default settings, except that no router waits for a host to answer a query. Those random
// seconds would hide what the benchmark measures, which is the routers' own delay.
func withoutQueryTimes(d protocol.Definition) *protocol.Settings {
	settings := protocol.DefaultSettings()
	for _, option := range d.Options {
		if wait, ok := option.(*protocol.Option[time.Duration]); ok && (wait.Key == "query_response" || wait.Key == "last_member_query") {
			wait.Set(&settings, 0)
		}
	}
	return &settings
}

func (h *Handoff) summarize(delay time.Duration) {
	gather := func(phase func(measure.Handoff) *int64) (all []time.Duration) {
		for _, one := range h.all {
			if us := phase(one); us != nil {
				all = append(all, time.Duration(*us)*time.Microsecond)
			}
		}
		return all
	}
	restores := gather(func(one measure.Handoff) *int64 { return one.Restore })
	h.Handoffs = len(h.all)
	h.Unrestored = len(h.all) - len(restores)
	h.Restore = timesOf(append(restores, slices.Repeat([]time.Duration{never}, h.Unrestored)...))
	h.SignalSent = timesOf(gather(func(one measure.Handoff) *int64 { return one.Phases.SignalSent }))
	h.TableWritten = timesOf(gather(func(one measure.Handoff) *int64 { return one.Phases.TableWritten }))
	h.FirstForwarded = timesOf(gather(func(one measure.Handoff) *int64 { return one.Phases.FirstForwarded }))
	h.Floor = float64((2*delay + time.Second/time.Duration(2*h.Rate)).Microseconds())
	if h.Restore != nil && !metrics.IsNever(h.Restore.P50) {
		h.VsFloor = h.Restore.P50 / h.Floor
		if relay := timesOf(h.relayed); relay != nil {
			h.VsRelay = h.Restore.P50 / relay.P50
		}
	}
	for _, one := range h.all {
		h.Lost += float64(one.Lost) / float64(len(h.all))
		h.Duplicates += one.Duplicates
	}
}
