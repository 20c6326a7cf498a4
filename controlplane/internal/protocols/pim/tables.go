package pim

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/roamtree/roamtree/controlplane/internal/lib/tree"
	"github.com/roamtree/roamtree/dataplane"
)

const (
	treesTable = "trees"
	treesHelp  = "The (*,G) and (S,G) state of PIM-SM."
)

type treeRow struct {
	Source    string           `json:"source"` // "*" for the RP tree
	Group     netip.Addr       `json:"group"`
	Root      netip.Addr       `json:"root"` // the RP, or the source's DR
	IIF       dataplane.Port   `json:"iif"`
	OIFs      []dataplane.Port `json:"oifs"`
	SPTBit    bool             `json:"spt_bit"`
	RPTPruned bool             `json:"rpt_pruned"`
	Register  string           `json:"register"` // at the DR and the RP, "join" or "prune" as in section 4.4.1
}

func (p *sparseMode) trees() (rows []treeRow) {
	for _, address := range slices.SortedFunc(maps.Keys(p.groups), netip.Addr.Compare) {
		g := p.groups[address]
		if s := g.rpTree(); s != nil {
			rows = append(rows, treeRow{
				Source: "*", Group: address, Root: s.Contact().Router, IIF: s.Parent().Port, OIFs: g.rptOlist(netip.Addr{}).portsBut(s.Parent().Port),
			})
		}
		for _, source := range slices.SortedFunc(maps.Keys(g.entries), netip.Addr.Compare) {
			rows = append(rows, g.entries[source].row())
		}
	}
	return rows
}

func (e *entry) row() treeRow {
	row := treeRow{Source: e.flow.Source.String(), Group: e.address, Root: e.contact.Router, SPTBit: e.sptBit, RPTPruned: e.pruneDesired()}
	switch {
	case e.isConnected():
		row.IIF = e.local.port
	case e.sptBit:
		row.IIF = e.sourceTree().Parent().Port
	default:
		row.IIF = e.rpTree().Parent().Port
	}
	row.OIFs = e.olist().portsBut(row.IIF)
	switch {
	case e.isConnected() && !e.isRP():
		row.Register = registerState(e.local.stopped)
	case e.registration != nil:
		row.Register = registerState(e.registration.stopped)
	}
	return row
}

func registerState(stopped bool) string {
	if stopped {
		return "prune"
	}
	return "join"
}

func (o olist) portsBut(iif dataplane.Port) []dataplane.Port {
	ports := append([]dataplane.Port{}, o.ports...) // an empty list is not null in JSON
	return slices.DeleteFunc(tree.PortSet(ports), func(p dataplane.Port) bool { return p == iif })
}

type proxyRow struct {
	Group  netip.Addr `json:"group"`
	Anchor netip.Addr `json:"anchor"`
	Hosts  int        `json:"hosts"`
	Filter string     `json:"filter"`
}

func (r *mobilityRouter) proxyRows() (rows []proxyRow) {
	for _, p := range r.allProxies() {
		row := proxyRow{Group: p.report.Group, Anchor: p.anchor, Filter: p.report.Filter.String()}
		for _, l := range p.listeners {
			row.Hosts += l.count
		}
		rows = append(rows, row)
	}
	return rows
}

type bindingRow struct {
	Host    netip.Addr `json:"host"`
	Gateway netip.Addr `json:"gateway"`
}

func (r *mobilityRouter) bindingRows() (rows []bindingRow) {
	for host, gateway := range r.bindingCache.All() {
		rows = append(rows, bindingRow{host, gateway})
	}
	return rows
}
