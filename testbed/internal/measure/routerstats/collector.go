// Package routerstats collects the counters and the route writes of a run's routers, under every engine. A router loses
// both when it crashes, so the package adds them up over all of the router's incarnations.
package routerstats

import (
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/addressing"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// A QueryFunc queries one router.
type QueryFunc func(admin.Topic) (admin.Answer, error)

// A Collector accumulates the statistics of all routers, and implements measure.RouteLog. The methods that take a
// router may be called concurrently for different routers.
type Collector struct {
	plan    *addressing.Plan
	routers []routerRecord
	cells   []oifHistory
}

// A routerRecord holds what has been collected from one router.
type routerRecord struct {
	baseline      counters // the reading at time 0, or zero once the router has restarted
	total         counters
	node          adHocNode
	writes        []admin.Write // of all incarnations, on the recorder's clock
	writesMissing bool
	radio         oifHistory // in an ad hoc network
}

// counters is a reading of a router's counters, or a sum of differences between readings.
type counters struct {
	admin.Summary
	drops map[dataplane.Drop]uint64
}

// New returns a collector that has collected nothing.
func New(p *addressing.Plan) *Collector {
	return &Collector{plan: p, routers: make([]routerRecord, len(p.Graph.Routers)), cells: make([]oifHistory, len(p.Cells))}
}

func readCounters(query QueryFunc) (counters, error) {
	status, err := query(admin.Status)
	if err != nil {
		return counters{}, err
	}
	drops, err := query(admin.Drops)
	reading := counters{*status.Status, map[dataplane.Drop]uint64{}}
	for _, d := range drops.Drops {
		reading.drops[d.Reason] = d.Packets
	}
	return reading, err
}

// addIncrease adds the difference between two readings.
func (c *counters) addIncrease(from, to counters) {
	c.TreeChanges += to.TreeChanges - from.TreeChanges
	c.Settings = to.Settings
	c.Counters.AddIncrease(from.AllCounters(), to.AllCounters())
	c.Replayed += to.Replayed - from.Replayed
	c.ReplayTransmissions += to.ReplayTransmissions - from.ReplayTransmissions
	c.Anticipation.Expected += to.Anticipation.Expected - from.Anticipation.Expected
	c.Anticipation.Unused += to.Anticipation.Unused - from.Anticipation.Unused
	for reason, packets := range to.drops {
		c.drops[reason] += packets - from.drops[reason]
	}
}

// Crashed records that a router has crashed, and so has lost its retransmission cache. Call Collect first.
func (c *Collector) Crashed(r topology.Router) {
	c.routers[r].total.Cached = 0
	c.routers[r].node.crashed = true
}

// Replaced records that a router has restarted without a call to Collect, so its earlier counts and writes are lost.
func (c *Collector) Replaced(r topology.Router) {
	c.routers[r].baseline = counters{}
	c.routers[r].writesMissing = true
}

// SetBaseline reads a router's counters at time 0, so that the result excludes the set-up.
func (c *Collector) SetBaseline(r topology.Router, query QueryFunc) (err error) {
	record := &c.routers[r]
	record.total.drops = map[dataplane.Drop]uint64{}
	record.baseline, err = readCounters(query)
	if err != nil {
		return err
	}
	record.node.baseline, err = c.readNode(query)
	return err
}

// Collect reads a router's counters and route writes, just before it crashes or at the end of the run. The router's
// clock is ahead of the recorder's by clockOffset.
func (c *Collector) Collect(r topology.Router, query QueryFunc, clockOffset time.Duration) (err error) {
	record := &c.routers[r]
	defer func() {
		record.baseline = counters{} // the next incarnation counts from zero
		if err != nil {
			record.writesMissing = true
		}
	}()
	reading, err := readCounters(query)
	if err != nil {
		return err
	}
	answer, err := query(admin.Writes)
	if err != nil {
		return err
	}
	node, err := c.readNode(query)
	if err != nil {
		return err
	}
	record.node.incarnations = append(record.node.incarnations, node)
	record.node.crashed = false
	record.total.addIncrease(record.baseline, reading)
	record.total.Cached = reading.Cached

	writes := answer.Writes
	for i := range writes {
		writes[i].Time -= clockOffset
	}
	record.writes = append(record.writes, writes...)
	if len(writes) > 0 && writes[0].Serial != 0 { // the router's journal has discarded its oldest entries
		record.writesMissing = true
	}
	for _, cell := range c.plan.CellsOf[r] {
		c.cells[cell].addWrites(c.plan.Cells[cell].Port, writes)
	}
	if c.plan.AdHoc != nil {
		record.radio.addWrites(scenario.RadioPort, writes)
	}
	return nil
}

// addDeclared adds the settings and counters that the protocol declares. The settings are the same at every router.
func (c *Collector) addDeclared(result *measure.Result) {
	var sum admin.Summary
	for _, record := range c.routers {
		sum.Counters.AddIncrease(nil, record.total.Counters)
		if sum.Settings == nil {
			sum.Settings = record.total.Settings
		}
	}
	measure.SetDeclared(result, sum.Settings, sum.Counters)
}

// AddTo adds the routers' counters to a result.
func (c *Collector) AddTo(result *measure.Result) {
	if result.AdHoc != nil {
		c.addNodes(result.AdHoc)
	}
	c.addDeclared(result)
	for _, record := range c.routers {
		total := record.total
		result.Totals.TreeChanges += total.TreeChanges
		result.Totals.Replayed += total.Replayed
		result.Totals.ReplayTransmissions += total.ReplayTransmissions
		// Replayed packets travel inside control messages, so the links have not counted them as data.
		result.Totals.LinkTransmissions += total.ReplayTransmissions
		result.Totals.Prepared += total.Anticipation.Expected
		result.Totals.PreparedInVain += total.Anticipation.Unused
		result.Totals.Cached += total.Cached
		for reason, packets := range total.drops {
			measure.AddDrops(result, string(reason), packets)
		}
	}
}
