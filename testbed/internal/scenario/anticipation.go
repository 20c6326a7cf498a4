package scenario

import (
	"github.com/roamtree/roamtree/internal/app/catalog"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

// checkAnticipation refuses `anticipate` where it cannot work. A flag has no line, so its error names the topology's.
func (r *reader) checkAnticipation(top yamlfile.Mapping, protocols catalog.Catalog) {
	definition, _ := protocols.Find(r.Protocol.Name)
	if err := config.CheckAnticipation(definition, r.AdHoc != nil); r.Anticipate && err != nil {
		key := "topology"
		if top.Get("anticipate").Bool() {
			key = "anticipate"
		}
		top.Get(key).Errorf("%w", err)
	}
}

// Guesses returns a function that gives the cell which a host takes for its next one, for each of its notices in turn.
// A wrong guess is any cell but those two. If there is none, the host expects to stay.
func (s *Scenario) Guesses(id HostID) (guess func(at, next CellID) CellID) {
	random := s.Rand("guesses of " + s.Hosts[id].Name)
	return func(at, next CellID) CellID {
		if random.Float64() >= s.Radio.WrongGuesses {
			return next
		}
		if len(s.Cells) <= 2 {
			return at
		}
		wrong := CellID(random.IntN(len(s.Cells) - 2))
		for _, skipped := range []CellID{min(at, next), max(at, next)} {
			if wrong >= skipped {
				wrong++
			}
		}
		return wrong
	}
}
