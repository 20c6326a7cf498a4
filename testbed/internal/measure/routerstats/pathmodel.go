package routerstats

import (
	"errors"
	"fmt"
	"time"

	"github.com/roamtree/roamtree/testbed/internal/measure"
	"github.com/roamtree/roamtree/testbed/internal/measure/packetpath"
	"github.com/roamtree/roamtree/testbed/internal/scenario"
	"github.com/roamtree/roamtree/testbed/internal/scenario/topology"
)

// PathModel implements measure.RouteLog. The model's changes are the scenario's faults and the collected route writes.
func (c *Collector) PathModel(origin time.Duration) (measure.PathModel, error) {
	if c.plan.AdHoc != nil {
		return measure.PathModel{}, errors.New("the paths of packets cannot be reconstructed in an ad hoc network")
	}
	network := packetpath.New(c.plan)
	model := measure.PathModel{Trace: network.Trace, Follow: network.Follow, Source: network.Source, Advance: network.Advance}
	addFault := func(e scenario.Event) {
		model.Changes = append(model.Changes, measure.Change{At: origin + e.At, Apply: func() { network.Fault(e) }})
	}
	for _, e := range c.plan.Events {
		if e.ChangesNetwork() {
			addFault(e)
		}
		if detection, later := e.Detection(); later {
			addFault(detection)
		}
	}
	for r, record := range c.routers {
		if record.writesMissing {
			return model, fmt.Errorf("the log of route writes of router %s is incomplete", c.plan.Graph.Routers[r])
		}
		router := topology.Router(r)
		for i := range record.writes {
			w := &record.writes[i]
			change := measure.Change{At: w.Time, Group: w.Group, Source: w.Source, Router: &router, Apply: func() { network.Write(router, w) }}
			model.Changes = append(model.Changes, change)
		}
	}
	return model, nil
}
