package standby

import (
	"net/netip"

	"github.com/roamtree/roamtree/internal/app/admin"
)

// Candidates answers admin.Standbys.
func (e *Elector) Candidates() []admin.Candidate {
	rows := []admin.Candidate{}
	for _, el := range e.elections {
		for _, address := range el.candidates {
			rows = append(rows, e.describe(el, address))
		}
	}
	return rows
}

func (e *Elector) describe(el *election, address netip.Addr) admin.Candidate {
	row := admin.Candidate{Setting: string(el.key), Router: address}
	p := e.peer(address)
	dead := p != nil && (p.dead || !p.recentlyHeard()) // Nobody probes a standby that is not needed.
	switch serves := address == el.serving; {
	case serves && dead:
		row.State, row.Why = admin.Serving, "it does not answer, but no other has taken over"
	case serves && !e.ready(el, address):
		row.State, row.Why = admin.Serving, "it has stood down, but this router hears none before it"
	case serves && address == el.candidates[0]:
		row.State, row.Why = admin.Serving, "it is the first choice"
	case serves:
		row.State, row.Why = admin.Serving, "those before it are down"
	case dead && p.routed:
		row.State, row.Why = admin.Down, "it does not answer"
	case dead:
		row.State, row.Why = admin.Down, "it does not answer, and no link leads to it"
	case e.ready(el, address):
		row.State, row.Why = admin.Standby, "it has taken over, but this router hears one before it"
	default:
		row.State, row.Why = admin.Standby, "it has not taken over"
	}
	if p == nil || !p.heard {
		return row
	}
	row.Heard, row.RoundTrip = new(admin.Seconds(e.config.Timers.Now()-p.heardAt)), new(p.roundTrip.Seconds())
	if p.otherLists {
		row.Why += "; its lists differ from this router's"
	} else if p.sequence == 0 {
		row.Why += "; its version knows no standbys"
	}
	return row
}
