package testbed

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"

	"github.com/roamtree/roamtree/controlplane"
	"github.com/roamtree/roamtree/controlplane/protocol"
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/table"
	"github.com/roamtree/roamtree/internal/cli/usage"
	"github.com/roamtree/roamtree/testbed/internal/experiment/store"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
)

// engines are the valid values of Options.Engine. The first is the default.
var engines = slices.Concat(config.Engines, []string{simulator})

// Engines returns the valid values of [Options.Engine].
func Engines() []string { return slices.Clone(engines) }

// WriteSchema writes the JSON Schema of scenario files.
func WriteSchema(w io.Writer) error { return WriteSchemaWith(w) }

// WriteSchemaWith is like [WriteSchema], but the schema also allows the names and settings of the extra protocols.
func WriteSchemaWith(w io.Writer, extra ...protocol.Definition) error {
	known, err := Options{Protocols: extra}.protocols()
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(scenario.Schema(known))
}

// An Outline summarises a valid scenario.
type Outline struct {
	Name     string   `json:"name"`
	Protocol string   `json:"protocol"`
	Seed     uint64   `json:"seed"`
	Duration float64  `json:"duration_s"`     // in seconds, or 0 if the scenario has no duration
	AdHoc    bool     `json:"adhoc,omitzero"` // whether each host is also a router
	Routers  int      `json:"routers"`
	Links    int      `json:"links"`
	Cells    int      `json:"cells"`
	Unplaced []string `json:"unplaced_cells,omitzero"` // cells with no position, which hosts that move in space cannot reach
	Hosts    int      `json:"hosts"`
	Streams  int      `json:"streams"`
	Events   int      `json:"events"`

	// If hosts follow traces among cells, these are the rectangles that hold the cells and the traces.
	CellArea  *Area `json:"cell_area_m,omitzero"`
	TraceArea *Area `json:"trace_area_m,omitzero"`
}

// An Area is a rectangle. Each corner is x and y, in metres.
type Area struct {
	Min [2]float64 `json:"min"`
	Max [2]float64 `json:"max"`
}

func areaOf(a space.Area) *Area {
	return &Area{[2]float64{a.Min.X, a.Min.Y}, [2]float64{a.Max.X, a.Max.Y}}
}

func (a Area) String() string {
	return fmt.Sprintf("[%.0f, %.0f] to [%.0f, %.0f]", a.Min[0], a.Min[1], a.Max[0], a.Max[1])
}

// Check validates a scenario, and returns its outline. It needs no privileges.
//
// It refuses a scenario whose run cannot fit in the available memory. If the options name no engine, it counts only what
// every engine needs.
func Check(file string, o Options) (Outline, error) {
	s, err := loadScenario(file, o, false)
	if err != nil {
		return Outline{}, err
	}
	fits := admit
	if o.Engine == "" {
		fits = admitOwn
	}
	if err := fits(file, footprintOf(s, o)); err != nil {
		return Outline{}, err
	}
	newProgress(o.Progress).printAll("note", s.Notes)
	newProgress(o.Progress).printAll("warning", s.Warnings)
	warnIfTooLong(s, o)
	newProgress(o.Progress).warnOfMissingPrograms(s)
	return outline(s), nil
}

func loadScenario(file string, o Options, needDuration bool) (*scenario.Scenario, error) {
	options, err := o.scenarioOptions(needDuration)
	if err != nil {
		return nil, err
	}
	return scenario.Load(file, options)
}

// scenarioOptions validates the options, and returns those that affect how a scenario is read.
func (o Options) scenarioOptions(needDuration bool) (r scenario.Options, err error) {
	if err := config.CheckEngine(o.Engine, engines); err != nil {
		return r, err
	}
	if o, err = o.withFeatures(); err != nil {
		return r, err
	}
	simulated := o.Engine == simulator
	switch {
	case o.Transcript != nil && !simulated:
		return r, usage.Errorf("--transcript needs --engine sim; in a lab, `vrouter monitor` prints a router's messages")
	case o.Packets && o.Out == "":
		return r, usage.Errorf("--packets needs --out, for the folder in which to write %s", store.PacketsFile)
	case len(o.Captures) > 0 && simulated:
		return r, usage.Errorf("--pcap needs a lab; under --engine sim, --transcript records the messages")
	case len(o.Protocols) > 0 && !simulated && o.Vrouter == "":
		return r, usage.Errorf("extra protocols need the engine %q, or a Vrouter program that includes them", simulator)
	}
	known, err := o.protocols()
	return scenario.Options{
		Protocols:    known,
		Protocol:     o.Protocol,
		Seed:         o.Seed,
		Lossless:     o.Lossless,
		Anticipate:   o.Anticipate,
		NeedDuration: needDuration,
		Simulated:    simulated,
	}, err
}

// protocols returns the built-in protocols and the caller's own.
func (o Options) protocols() (catalog.Catalog, error) {
	return catalog.Catalog(controlplane.Protocols()).With(o.Protocols...)
}

func outline(s *scenario.Scenario) Outline {
	o := Outline{
		Name: s.Name, Protocol: s.Protocol.Name, Seed: s.Seed, Duration: measure.Seconds(s.Duration),
		AdHoc: s.AdHoc != nil, Routers: len(s.Graph.Routers), Links: len(s.Graph.Links), Cells: len(s.Cells), Unplaced: s.UnplacedCells(),
		Hosts: len(s.Hosts), Streams: len(s.Streams), Events: len(s.Events),
	}
	if cells, traces, ok := s.TraceAreas(); ok {
		o.CellArea, o.TraceArea = areaOf(cells), areaOf(traces)
	}
	return o
}

// size names the protocol and counts the network's parts, as in "amtree, 3 routers, 2 links, 1 host".
func (o Outline) size() string {
	if o.AdHoc {
		return o.Protocol + ", " + table.Count(o.Hosts, "ad hoc node")
	}
	network := table.Count(o.Routers, "router") + ", " + table.Count(o.Links, "link")
	if len(o.Unplaced) > 0 {
		network += fmt.Sprintf(", %d cells (%d without a position)", o.Cells, len(o.Unplaced))
	} else if o.Cells > o.Routers {
		network += fmt.Sprintf(", %d cells", o.Cells)
	}
	return fmt.Sprintf("%s, %s, %s", o.Protocol, network, table.Count(o.Hosts, "host"))
}

// Print writes the outline as one line of text, and another for the areas.
func (o Outline) Print(w io.Writer) error {
	duration := "no duration (for `mhsim up` only)"
	if o.Duration > 0 {
		duration = fmt.Sprintf("%g s", o.Duration)
	}
	_, err := fmt.Fprintf(w, "%s is valid: %s, %s, %s, %s\n",
		o.Name, o.size(), table.Count(o.Streams, "stream"), table.Count(o.Events, "event"), duration)
	if err == nil && o.TraceArea != nil {
		_, err = fmt.Fprintf(w, "in metres, the cells lie from %v, and the traces from %v\n", o.CellArea, o.TraceArea)
	}
	return err
}
