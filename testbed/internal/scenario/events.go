package scenario

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/roamtree/roamtree/internal/cli/yamlfile"
)

var actions = []string{string(Move), string(Join), string(Leave), string(ChangeCell), string(Cut), string(Heal), string(ChangeLink), string(Crash), string(Restart)}

var eventKeys = append(withQuality("at", "to", "gap", "host", "detect", "reverse"), actions...)

// A source says where an event stands, so that it can be sorted, and blamed, without a copy of it.
type source struct{ event, item int32 }

func (r *reader) readEvents(list yamlfile.Node) {
	count := countEvents(list)
	r.Events = slices.Grow(r.Events, count)
	sources := make([]source, 0, count)
	for i := 0; i < list.Len() && list.Err() == nil; i++ {
		r.readEvent(list.Item(i))
		for len(sources) < len(r.Events) {
			sources = append(sources, source{int32(len(sources)), int32(i)})
		}
		if len(r.Events) > maxEvents {
			list.Item(i).Errorf("the scenario has more than the limit of %d events", maxEvents)
		}
	}
	if list.Err() != nil {
		return
	}
	slices.SortFunc(sources, func(a, b source) int {
		return cmp.Or(cmp.Compare(r.Events[a.event].At, r.Events[b.event].At), cmp.Compare(a.event, b.event))
	})
	reorder(r.Events, sources)
	checker := newEventChecker(r.Scenario)
	for i, e := range r.Events {
		if err := checker.apply(e); err != nil {
			list.Item(int(sources[i].item)).Errorf("at %v, %w", e.At, err)
			return
		}
	}
}

// countEvents returns the number of events in a valid list, without checking it.
func countEvents(list yamlfile.Node) (count int) {
	for item := range list.Items() {
		if m := (yamlfile.Mapping{Node: item}); item.IsMapping() {
			events := 1
			for _, key := range []string{string(Join), string(Leave)} {
				if m.Has(key) {
					events = max(events, m.Get(key).Len())
				}
			}
			count += events
		}
	}
	return min(count, maxEvents)
}

// reorder moves the event that each source names to that source's index, by following the cycles of the permutation.
func reorder(events []Event, sources []source) {
	for first := range events {
		to, displaced := first, events[first]
		for from := int(sources[to].event); from != first; from = int(sources[to].event) {
			events[to], sources[to].event = events[from], int32(to)
			to = from
		}
		events[to], sources[to].event = displaced, int32(to)
	}
}

// readEvent adds one event, or one for each group of a join or leave.
func (r *reader) readEvent(n yamlfile.Node) {
	m := n.Mapping(eventKeys...)
	action := oneKey(m, actions...)
	e := Event{At: r.eventTime(m.Require("at")), Action: Action(action)}
	object := m.Get(action)
	if r.AdHoc != nil && action != "" && e.Action != Join && e.Action != Leave {
		r.Events = append(r.Events, r.readNodeEvent(m, e))
		return
	}
	switch e.Action {
	case Move:
		n.Mapping("at", action, "to", "gap")
		e.Host = r.mobileHost(object)
		e.Cell = r.place(m.Require("to"))
		if gap := m.Get("gap"); gap.Given() {
			e.Gap = new(timeUpTo(gap, maxDelay))
		}
	case Join, Leave:
		n.Mapping("at", action, "host")
		r.addMembershipEvents(e, m.Require("host"), object)
		return
	case ChangeCell:
		r.addCellEvents(e, m)
		return
	case Cut, Heal, ChangeLink, Crash, Restart:
		e = r.readNetworkEvent(m, e)
	default:
		n.Errorf("an event needs one of the keys %s", strings.Join(actions, ", "))
	}
	r.Events = append(r.Events, e)
}

func (r *reader) eventTime(n yamlfile.Node) time.Duration {
	at := timeUpTo(n, maxTime)
	if r.Duration > 0 && at > r.Duration {
		n.Errorf("an event at %v would come after the duration of %v", at, r.Duration)
	}
	return at
}

// mobileHost reads the name of a host that an event may move.
func (r *reader) mobileHost(n yamlfile.Node) HostID {
	host, ok := r.host(n)
	if ok && r.Hosts[host].Kind == Wired {
		n.Errorf("the wired host %q cannot move; make it light or linux", r.Hosts[host].Name)
	} else if ok && r.Hosts[host].Motion != nil {
		n.Errorf("%q moves through space, so its position decides its cell; only a host without mobility, or on a cell-walk, can be moved", r.Hosts[host].Name)
	}
	return host
}

func (r *reader) addMembershipEvents(e Event, host, groups yamlfile.Node) {
	e.Host, _ = r.host(host)
	for _, group := range r.groupList(groups) { // empty after an error
		e.Group = group
		if e.Action == Join {
			r.recordJoin(e.Host, e.Group)
		}
		r.Events = append(r.Events, e)
	}
	if groups.Len() == 0 {
		groups.Errorf("%s needs a group, but has nothing", e.Action)
	}
}
