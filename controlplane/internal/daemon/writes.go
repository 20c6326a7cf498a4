package daemon

import (
	"slices"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
	"github.com/roamtree/roamtree/internal/clock"
)

// keptWrites is the least that a journal remembers. The most is twice that.
const keptWrites = 8192

// A journal is an engine that remembers when its latest routes were written, for those who time handoffs.
type journal struct {
	dataplane.Engine
	writes []admin.Write
}

func (j *journal) SetRoute(route dataplane.Route) error {
	return j.note(route.Flow, route.To, j.Engine.SetRoute(route))
}

func (j *journal) DeleteRoute(flow dataplane.Flow) error {
	return j.note(flow, nil, j.Engine.DeleteRoute(flow))
}

func (j *journal) note(flow dataplane.Flow, to []dataplane.Port, err error) error {
	if len(j.writes) == 2*keptWrites {
		j.writes = slices.Delete(j.writes, 0, keptWrites)
	}
	if err == nil {
		j.writes = append(j.writes, admin.Write{Time: clock.Now(), Flow: flow, To: append([]dataplane.Port{}, to...)})
	}
	return err
}
