package scenario

import (
	"cmp"
	"net/netip"
	"path/filepath"
	"strconv"

	"golang.org/x/text/unicode/norm"

	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/cli/textfile"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
	"github.com/roamtree/roamtree/testbed/internal/scenario/space"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
	"github.com/roamtree/roamtree/testbed/internal/scenario/trace"
)

const (
	newestFormat = 1
	defaultSeed  = 1
)

// Options are the settings that a command line adds to a scenario file.
type Options struct {
	Protocols    catalog.Catalog
	Protocol     string  // overrides the file's protocol, unless it is ""
	Seed         *uint64 // overrides the file's seed, unless it is nil
	Lossless     bool    // turns lossless on, whatever the file says
	Anticipate   bool    // likewise
	NeedDuration bool    // refuse a scenario without a duration
	Simulated    bool    // the scenario will run in the simulator
}

// Load reads and checks a scenario. Every error is a usage error.
func Load(path string, options Options) (*Scenario, error) {
	root, err := yamlfile.Load(path)
	if err != nil {
		return nil, err
	}
	return read(root, path, options)
}

// Parse is like Load, but takes the text of the file. The path gives the default name and the base of relative paths.
func Parse(path, text string, options Options) (*Scenario, error) {
	root, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	return read(root, path, options)
}

// A reader builds a Scenario from YAML. The file records its first error, and an invalid value reads as zero, so the
// reader's methods need not check for errors at each step.
type reader struct {
	*Scenario
	simulated      bool
	dir            string // the base of relative paths
	routers        nameIndex[topology.Router]
	hosts          nameIndex[HostID]
	cells          map[string]CellID
	links          map[[2]topology.Router]int // by topology.Pair
	usage          []routerUsage              // by router
	joins          int                        // memberships at time 0, over all hosts
	groups         nameIndex[int]             // the groups seen so far, for spelling hints
	lightMember    map[netip.Addr]HostID      // by group: a light host that joins it at some time
	traces         map[string][]trace.Node    // by path
	cellChanges    []cellChange               // in the order of the file
	captures       map[captureKey]*capture
	namespaces     map[string]int // by the inode or path of a namespace: the line of its external host
	coverage       space.Coverage
	spacing        func() float64 // the distance between neighbouring cells
	mustConnect    yamlfile.Node  // the "connected" key of an ad hoc network
	randomlyPlaced []HostID       // the ad hoc nodes that start at random positions
}

func read(root yamlfile.Node, path string, options Options) (*Scenario, error) {
	// Check the format first. A newer format may have unknown keys, and an error about those would mislead.
	root.OpenMapping().Format(newestFormat)
	top := root.Mapping("format", "name", "seed", "duration", "protocol", "lossless", "anticipate",
		"topology", "cells", "radio", "messages", "hosts", "streams", "programs", "events")
	r := &reader{
		Scenario:    &Scenario{Graph: &topology.Graph{}},
		simulated:   options.Simulated,
		dir:         filepath.Dir(path),
		traces:      map[string][]trace.Node{},
		captures:    map[captureKey]*capture{},
		cells:       map[string]CellID{},
		links:       map[[2]topology.Router]int{},
		namespaces:  map[string]int{},
		lightMember: map[netip.Addr]HostID{},
	}
	r.Name = labName(top.Get("name"), path)
	r.Seed = seed(top.Get("seed"), options.Seed)
	r.readDuration(top.Get("duration"), options.NeedDuration)
	r.Lossless = top.Get("lossless").Bool() || options.Lossless
	r.Anticipate = top.Get("anticipate").Bool() || options.Anticipate
	if err := r.readTopology(top.Require("topology")); err != nil {
		return nil, err
	}
	if err := r.readProtocol(top.Get("protocol"), top.Get("topology"), options); err != nil {
		return nil, err
	}
	r.checkAnticipation(top, options.Protocols)
	if r.AdHoc == nil {
		r.readCells(top.Get("cells"))
	}
	r.readRadio(top.Get("radio"))
	if r.AdHoc != nil {
		r.checkAdHoc(top, options.Protocols)
	}
	r.readMessages(top.Get("messages"))
	r.indexCells()
	r.readHosts(top.Get("hosts"))
	if r.AdHoc != nil {
		r.ensureConnected(top.Get("hosts"))
	}
	r.readPrograms(top.Get("programs"))
	r.readEvents(top.Get("events"))
	r.applyCellChanges()
	r.checkAirtime(top.Get("radio"))
	r.readStreams(top.Get("streams")) // last, because the limit on a stream's size depends on who joins its group
	if err := root.Err(); err != nil {
		return nil, err
	}
	r.noteQueries()
	return r.Scenario, nil
}

func labName(n yamlfile.Node, path string) string {
	if n.Given() {
		return name(n)
	}
	stem, _ := textfile.Split(path)
	return norm.NFC.String(cmp.Or(stem, filepath.Base(path)))
}

func seed(n yamlfile.Node, override *uint64) uint64 {
	seed, err := strconv.ParseUint(cmp.Or(n.Text(), strconv.Itoa(defaultSeed)), 10, 64)
	if err != nil {
		seed = uint64(n.Int(0, yamlfile.Unbounded)) // Int accepts forms such as 1_000, and reports the error otherwise
	}
	if override != nil {
		return *override
	}
	return seed
}

func (r *reader) readDuration(n yamlfile.Node, needed bool) {
	r.Duration = timeUpTo(n, maxTime)
	if needed && r.Duration == 0 {
		n.Errorf(`a run needs a duration above 0, such as "duration: 10s"`)
	}
}
