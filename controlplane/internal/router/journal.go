package router

import (
	"slices"
	"time"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/admin"
)

// keptWrites is the least that a Journal remembers. The most is twice that.
const keptWrites = 8192

// A Journal is a Table that remembers its latest writes, for those who time handoffs and measure trees.
type Journal struct {
	Table
	Now      func() time.Duration
	KeepsAll bool // as it may where a run has an end

	writes []admin.Write
	serial uint64
}

// SetRoute implements Table.
func (j *Journal) SetRoute(route dataplane.Route) error {
	return j.note(admin.Write{Route: route}, j.Table.SetRoute(route))
}

// DeleteRoute implements Table.
func (j *Journal) DeleteRoute(flow dataplane.Flow) error {
	return j.note(admin.Write{Deleted: true, Route: dataplane.Route{Flow: flow}}, j.Table.DeleteRoute(flow))
}

// Writes answers admin.Writes. JSON gets an array for each list, even an empty one.
func (j *Journal) Writes() []admin.Write {
	writes := append([]admin.Write{}, j.writes...)
	for i := range writes {
		w := &writes[i]
		w.From, w.To = orEmpty(w.From), orEmpty(w.To)
		w.FromRouters, w.Tunnels, w.Downlinks = orEmpty(w.FromRouters), orEmpty(w.Tunnels), orEmpty(w.Downlinks)
	}
	return writes
}

func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

func (j *Journal) note(w admin.Write, err error) error {
	if err != nil {
		return err
	}
	if len(j.writes) == 2*keptWrites && !j.KeepsAll {
		j.writes = slices.Delete(j.writes, 0, keptWrites)
	}
	w.Serial, w.Time = j.serial, j.Now()
	j.writes, j.serial = append(j.writes, w), j.serial+1
	return nil
}
