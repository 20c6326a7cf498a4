package reproduce

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/engine/sim"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/history"
	"github.com/roamtree/roamtree/testbed/internal/measure/metrics"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
)

const (
	requests     metrics.Name = "requests_and_replies"
	memberAgents metrics.Name = "agents_of_members"
	joinLatency  metrics.Name = "join_latency_ms"
	throughput   metrics.Name = "throughput_kbit_s"
)

// These are from the paper's Table 1.
const (
	mmaNodes    = 50
	mmaMembers  = 23
	mmaSide     = 50
	mmaRange    = 10
	mmaCapacity = 4
)

// An mmaRun describes a run in the paper's network.
type mmaRun struct {
	protocol    string
	duration    time.Duration
	speed, rate float64
}

// setup turns replay on under every protocol, because MMA cannot run without it.
func (r mmaRun) setup() setup {
	mobility := ""
	if r.speed > 0 {
		mobility = fmt.Sprintf(", mobility: {model: random-direction, interval: 1m, speed: %gm/s}", r.speed)
	}
	return setup{measure: measureMMA, base: fmt.Sprintf(`
duration: %v
protocol: %s
lossless: true
topology: {adhoc: {width: %[3]dm, height: %[3]dm, connected: true}}
radio: {range: %dm, rate: 2Mbit}
hosts:
  - {name: member, count: %d, join: [239.1.1.1]%s}
  - {name: other, count: %d%[6]s}
streams: [{from: member1, group: 239.1.1.1, rate: %[8]g}]
`, r.duration, r.protocol, mmaSide, mmaRange, mmaMembers, mobility, mmaNodes-mmaMembers, r.rate)}
}

// measureMMA adds the messages that the paper calls RREQ and RREP, and the number of nodes that represent the members. A
// member without an agent represents itself.
func measureMMA(v metrics.Values, result measure.Result, _ *history.History) {
	v[requests] = 0
	for _, m := range result.AdHoc.Messages {
		if slices.Contains([]string{"rreq", "rrep", "attach", "attached"}, m.Type) {
			v[requests] += float64(m.Setup + m.Run)
		}
	}
	agents := map[string]bool{}
	for _, node := range result.AdHoc.Nodes {
		if strings.HasPrefix(node.Name, "member") {
			agents[cmp.Or(node.Agent, node.Name)] = true
		}
	}
	v[memberAgents] = float64(len(agents))
}

const (
	lateJoiners  = 5
	joinInterval = 500 * time.Millisecond
)

// lateJoins returns a setup in which nodes join a standing tree, one after another.
func lateJoins(protocol string) setup {
	s := mmaRun{protocol: protocol, duration: (lateJoiners + 2) * joinInterval, rate: 100}.setup()
	s.base += "events:\n"
	for i := 1; i <= lateJoiners; i++ {
		s.base += fmt.Sprintf("  - {at: %v, join: 239.1.1.1, host: other%d}\n", time.Duration(i)*joinInterval, i)
	}
	s.observe = timeJoins
	return s
}

// timeJoins measures the mean time from a join to the first delivery. A node that gets nothing has waited until the end.
func timeJoins(c *sim.Config, now func() time.Duration) func(metrics.Values) {
	first := map[scenario.HostID]time.Duration{}
	c.Watcher = onDelivery(func(host scenario.HostID) { first[host] = cmp.Or(first[host], now()) })
	return func(v metrics.Values) {
		var waited time.Duration
		for i := range lateJoiners {
			waited += cmp.Or(first[scenario.HostID(mmaMembers+i)], now()) - time.Duration(i+1)*joinInterval
		}
		v.Ratio(joinLatency, 1000*waited.Seconds(), lateJoiners)
	}
}

const (
	loadedRun  = 4 * time.Second
	loadedSize = 512
)

// byLoad adds runs on half-duplex radios, from a light load to one that saturates them.
func byLoad(s *Study, name string) sweep {
	protocol := strings.ToLower(name)
	return newSweep(name, "packets/s", []float64{10, 40, 160}, func(rate float64) *variant {
		loaded := mmaRun{protocol: protocol, duration: loadedRun, speed: 0.5, rate: rate}.setup()
		loaded.base = strings.NewReplacer("radio: {", "radio: {half_duplex: true, ", "streams: [{", fmt.Sprintf("streams: [{size: %d, ", loadedSize)).Replace(loaded.base)
		loaded.observe = measureThroughput
		return s.addVariant(fmt.Sprintf("%s-half-duplex-%g-pps", protocol, rate), loaded)
	})
}

// measureThroughput leaves out what arrives after the stream has stopped, when queues drain and repairs have the air to
// themselves.
func measureThroughput(c *sim.Config, now func() time.Duration) func(metrics.Values) {
	delivered := 0.0
	c.Watcher = onDelivery(func(scenario.HostID) {
		if now() <= loadedRun {
			delivered++
		}
	})
	return func(v metrics.Values) { v[throughput] = delivered * 8 * loadedSize / 1000 / loadedRun.Seconds() }
}

// onDelivery is a sim.Watcher that is called for each packet that a host's application gets.
type onDelivery func(scenario.HostID)

func (f onDelivery) Delivered(host scenario.HostID, _ measure.PayloadHeader) { f(host) }

func (onDelivery) Sent(sim.LinkDirection, []byte)       {}
func (onDelivery) SentIntoCell(scenario.CellID, []byte) {}
func (onDelivery) BeginReceive(sim.LinkDirection)       {}
func (onDelivery) EndReceive()                          {}
