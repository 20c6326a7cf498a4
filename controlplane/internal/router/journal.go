package router

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
)

// keptWrites is the least that a Journal remembers. The most is twice that.
const keptWrites = 8192

// A Journal is a Table that remembers when its latest routes were written, for those who time handoffs.
type Journal struct {
	Table
	Now    func() time.Duration
	writes []admin.Write
}

// SetRoute implements Table.
func (j *Journal) SetRoute(route dataplane.Route) error {
	return j.note(route.Flow, route.To, j.Table.SetRoute(route))
}

// DeleteRoute implements Table.
func (j *Journal) DeleteRoute(flow dataplane.Flow) error {
	return j.note(flow, nil, j.Table.DeleteRoute(flow))
}

// Writes answers admin.Writes.
func (j *Journal) Writes() []admin.Write { return append([]admin.Write{}, j.writes...) }

func (j *Journal) note(flow dataplane.Flow, to []dataplane.Port, err error) error {
	if len(j.writes) == 2*keptWrites {
		j.writes = slices.Delete(j.writes, 0, keptWrites)
	}
	if err == nil {
		j.writes = append(j.writes, admin.Write{Time: j.Now(), Flow: flow, To: append([]dataplane.Port{}, to...)})
	}
	return err
}
