package conformance

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

const (
	ms = time.Millisecond

	// observationTime is how long the checks continue after a network should have converged. It is longer than the
	// built-in protocols' refresh interval, so it includes a refresh.
	observationTime = 2500 * ms
)

var groups = []string{"239.1.1.1", "ff05::1"}

// A generator writes the random scenario of one seed. It writes YAML text, so that a failure prints exactly what was
// run. The order of its random draws defines the seeds: changing it changes every scenario.
type generator struct {
	strings.Builder
	*rand.Rand

	suite
	slot
	parameters
	anticipationDraws

	hasFaults bool // if false, hosts only move, join and leave
	chain     bool // the ad hoc network is long and thin
	losesData bool // the links and the radio lose data packets, throughout the run
	links     [][2]int
	cells     []cell
	hosts     []*hostState
	groups    []string

	// These are for Options.Standbys.
	candidates []int         // the routers on its lists
	detectedBy time.Duration // when the unicast routes have followed every silent cut

	gap        time.Duration // of the radio
	radioDelay time.Duration
	roundTrip  time.Duration // see setRoundTrip

	// These describe a test of quality.
	linkDelay time.Duration
	stepTime  time.Duration
	steps     []step

	now       time.Duration // the time of the next event to be written
	quietFrom time.Duration // when the random events and their direct effects are over
	cut       []bool        // by link
	crashed   []bool        // by router
}

// parameters are what the conditions change in a scenario. They are set before any of it is written.
type parameters struct {
	routers     int
	hostCount   int  // 0 for a random number
	sharedHome  bool // all hosts start at the first router, which also keeps the directory
	mostStreams int
	packetRates []float64       // the choices for each stream
	size        int             // of every stream's payload
	gaps        []time.Duration // the choices for the radio

	oneWay              time.Duration // the delay of the slowest path; 0 for links of a few milliseconds
	linkRate, radioRate float64       // in bits per second; 0 for no limit
	queue               int

	// These describe a whole run.
	round      uint64 // how many turns its workload has had before
	duration   time.Duration
	unprobed   bool // every source is new at time 0
	congested  bool // a stream takes much of a link's or the radio's rate
	overloaded bool // or more than all of it
}

type cell struct {
	name   string
	router int
}

// A hostState is the state of a host after the events that have been written so far.
type hostState struct {
	name     string
	wired    bool
	cell     int
	position [2]int // in an ad hoc network
	isMember []bool // by group
}

// generate writes the scenario of a seed.
func (s suite) generate(seed uint64) *generator {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, 0x726f616d)), suite: s, slot: s.schedule(seed), anticipationDraws: newAnticipationDraws(seed)}
	g.parameters = parameters{
		routers: 3 + g.IntN(8), mostStreams: 3, packetRates: []float64{7, 11, 23, 23, 97}, size: scenario.MinStreamSize,
		gaps: []time.Duration{0, 0, 3 * ms, 40 * ms},
	}
	g.line("seed: %d", seed)
	switch g.kind {
	case handoffQuality:
		g.writeQualityTest()
	case wholeRun:
		g.writeWholeRun()
	case convergence, convergenceWithFaults:
		g.writeConvergenceTest()
	}
	return g
}

// writeConvergenceTest writes a burst of random events, and then a quiet time in which the network must converge.
func (g *generator) writeConvergenceTest() {
	g.hasFaults = g.kind == convergenceWithFaults
	g.losesData = g.Delivery == ExactlyOnce && g.turn/uint64(max(len(g.Variants), 1))%2 == 1
	if g.Conditions.has(LargeNetworks) && (g.turn+1)%largeConvergenceOdds == 0 {
		g.enlarge()
	}
	g.drawPaths()
	if g.Delivery == ExactlyOnce && g.oneWay > 0 {
		// A sender is limited to a window in each round trip, and a variant may make that as small as a few dozen packets.
		g.packetRates = slices.DeleteFunc(g.packetRates, func(rate float64) bool { return rate > 25 })
	}
	g.writeProtocol()
	g.writeNetwork()
	g.writeRandomEvents()
	g.quietFrom = max(g.now, g.detectedBy) + 50*ms // longer than any radio gap
	messageFaults := g.drawMessageFaults()
	// The run lasts for at least defaultTidy more, so that the checks also cover the expiry of the events' leases.
	g.now = g.quietFrom + max(g.Recovery, g.convergenceTime(), defaultTidy) + g.pathAllowance() + observationTime
	g.writeFinalLeaves()
	g.line("%sduration: %v", messageFaults, g.now)
}

func (g *generator) writeProtocol() {
	settings := ""
	if n := uint64(len(g.Variants)); n > 0 && g.Variants[g.turn%n] != "" {
		settings = ", " + g.Variants[g.turn%n]
	}
	if g.Standbys {
		settings = g.drawCandidates() + settings
	} else if !g.AdHoc {
		settings = fmt.Sprintf(", directory: r%d%s", choose(g.sharedHome, 0, g.IntN(g.routers)), settings)
	}
	g.line("protocol: {name: %q%s}", g.definition.Name, settings)
	if g.Delivery == Lossless {
		g.line("lossless: true")
	}
	if g.Anticipate {
		g.line("anticipate: true")
	}
}

// writeNetwork writes the routers, the hosts and their streams.
func (g *generator) writeNetwork() {
	if g.AdHoc {
		g.writeNodes()
	} else {
		g.writeTopology()
		g.writeCells()
		g.writeHosts()
	}
	g.writeStreams()
}

func (g *generator) line(format string, args ...any) { fmt.Fprintf(g, format+"\n", args...) }

// oneIn is true with a probability of 1/n.
func (g *generator) oneIn(n int) bool { return g.IntN(n) == 0 }

// pick returns one of the choices at random. Repeat a choice to make it more likely.
func pick[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

// upTo returns a random duration below a limit, in whole microseconds.
func (g *generator) upTo(limit time.Duration) time.Duration {
	return time.Duration(g.Int64N(int64(limit))).Truncate(time.Microsecond)
}

// writeTopology writes a random spanning tree, either deep or bushy, and adds links that close cycles.
func (g *generator) writeTopology() {
	parentChoices := pick(g, 2, g.routers) // a router's parent is one of this many routers before it
	extraLinkOdds := pick(g, 1, 2, 2, 4)
	equalDelays := g.oneIn(4) // these make paths tie, and messages cross each other
	g.line("topology:\n  loss: %s\n  links:", g.drawLoss())
	for r := 1; r < g.routers; r++ {
		parent := r - 1 - g.IntN(min(r, parentChoices))
		g.links = append(g.links, [2]int{parent, r})
		if other := g.IntN(r); other != parent && g.oneIn(extraLinkOdds) {
			g.links = append(g.links, [2]int{other, r})
		}
	}
	g.writeLinks(equalDelays)
	// These are drawn even if they are not used, so that a seed gives the same network under every protocol.
	hasUnicastOnly := g.oneIn(4)
	first := g.IntN(g.routers)
	second := (first + 1 + g.IntN(g.routers-1)) % g.routers
	if hasUnicastOnly && g.CrossesUnicast {
		g.line("  unicast_only: [r%d, r%d]", first, second)
	}
	g.cut = make([]bool, len(g.links))
	g.crashed = make([]bool, g.routers)
}

func (g *generator) writeLinks(equalDelays bool) {
	delays := make([]time.Duration, len(g.links))
	for i := range delays {
		delays[i] = choose(equalDelays, 2*ms, g.upTo(8*ms))
	}
	if g.oneWay > 0 {
		g.stretchDelays(delays)
	}
	g.setRoundTrip(choose(g.hasFaults, g.longestDetour, g.slowestPath)(delays))
	for i, ends := range g.links {
		g.line("    - {ends: [r%d, r%d], delay: %v%s}", ends[0], ends[1], delays[i], g.rateKeys(g.linkRate))
	}
}

func (g *generator) addFirstCells() {
	for r := range g.routers {
		g.cells = append(g.cells, cell{fmt.Sprint("r", r), r})
	}
}

// writeCells gives each router a cell, sometimes gives two routers a second one, and describes the radio.
func (g *generator) writeCells() {
	g.addFirstCells()
	if g.oneIn(3) {
		g.line("cells:")
		for _, r := range g.Perm(g.routers)[:2] {
			g.cells = append(g.cells, cell{fmt.Sprint("r", r, "b"), r})
			g.line("  - {name: r%d, router: r%[1]d}\n  - {name: r%[1]db, router: r%[1]d}", r)
		}
	}
	g.gap, g.radioDelay = pick(g, g.gaps...), pick(g, 0, 0, ms, 4*ms)
	g.line("radio: {%s, delay: %v, loss: %s%s}", g.handoffKeys(), g.radioDelay, g.drawLoss(), g.rateKeys(g.radioRate))
}

func (g *generator) drawLoss() string {
	if !g.losesData {
		return "0%"
	}
	return pick(g, "0.5%", "1%", "3%")
}

// writeHosts writes 3 to 7 hosts, unless their number is given. The first is always mobile, so that pickMobile has one to find.
func (g *generator) writeHosts() {
	g.groups = pick(g, groups[:1], groups[1:], groups)
	g.line("hosts:")
	for i := range cmp.Or(g.hostCount, 3+g.IntN(5)) {
		h := &hostState{name: fmt.Sprint("h", i), wired: i > 0 && g.oneIn(5), cell: g.IntN(g.routers)}
		if g.sharedHome {
			h.cell = 0
		}
		joins := g.drawGroups(h, 3)
		g.hosts = append(g.hosts, h)
		g.line("  - {name: %s, kind: %s, at: r%d, join: [%s]}", h.name, choose(h.wired, "wired", "light"), h.cell, strings.Join(joins, ", "))
	}
}

// drawGroups chooses and returns a host's initial groups. It omits each group with a probability of 1/omitOdds.
func (g *generator) drawGroups(h *hostState, omitOdds int) (joins []string) {
	for _, group := range g.groups {
		member := !g.oneIn(omitOdds)
		h.isMember = append(h.isMember, member)
		if member {
			joins = append(joins, group)
		}
	}
	return joins
}

// writeStreams writes up to three streams, each with a different pair of a group and one of the first three hosts.
func (g *generator) writeStreams() {
	g.line("streams:")
	for _, n := range g.Perm(3 * len(g.groups))[:1+g.IntN(g.mostStreams)] {
		g.line("  - {from: h%d, group: %s, rate: %g, size: %d, start: 0s}", n%3, g.groups[n/3], pick(g, g.packetRates...), g.size)
	}
}

// drawMessageFaults returns the line that loses, duplicates and delays control messages during the random events, or
// "" for none. It moves quietFrom to when the last delayed message has arrived.
func (g *generator) drawMessageFaults() string {
	if !g.hasFaults || g.oneIn(4) {
		return ""
	}
	until := g.quietFrom
	late := pick(g, 5*ms, 50*ms, 300*ms)
	g.quietFrom += late
	return fmt.Sprintf("messages: {lost: %d%%, doubled: %d%%, reordered: %d%%, late: %v, until: %v}\n",
		pick(g, 0, 3, 10, 25), pick(g, 0, 10), pick(g, 0, 10, 25), late, until)
}
