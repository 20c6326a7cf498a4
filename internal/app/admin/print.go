package admin

import (
	"cmp"
	"fmt"
	"io"
	"slices"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/config"
	"github.com/roamtree/roamtree/internal/cli/table"
)

// Print writes the answer as a table.
func (a Answer) Print(w io.Writer) error {
	switch {
	case a.Routes != nil:
		return table.Write(w, "SOURCE|GROUP|FROM|TO|PATH|PACKETS|BYTES|XDP COPIES|TC COPIES|WHY NOT XDP", a.Routes, routeRow)
	case a.Groups != nil:
		return table.Write(w, "GROUP|PORT|HOST|VIA|FILTER|EXPIRES", a.Groups, func(g Group) []string {
			return []string{g.Group.String(), string(g.Port), g.Host, g.Via, g.Filter, fmt.Sprintf("%.1fs", g.Expires)}
		})
	case a.Upstream != nil:
		return table.Write(w, "GROUP|PORT|VIA|FILTER|FOR", a.Upstream, func(j Join) []string {
			return []string{j.Group.String(), string(j.Port), j.Via, j.Filter, table.List(j.For)}
		})
	case a.Forwarders != nil:
		return table.Write(w, "PORT|ROLE|FORWARDER|OTHER ROUTERS|IGMP QUERIER|MLD QUERIER", a.Forwarders, func(f Forwarder) []string {
			return []string{string(f.Port), string(f.Role), f.Forwarder, table.List(f.Others), f.IGMPQuerier, f.MLDQuerier}
		})
	case a.Standbys != nil:
		return printCandidates(w, a.Standbys)
	case a.Ports != nil:
		return table.Write(w, "PORT|ROLE|IFINDEX|TYPE|STATE|MTU|INGRESS|EGRESS|IN|OUT|TX DROPS|WHY NOT XDP", a.Ports, portRow)
	case a.Tunnels != nil:
		return table.Write(w, "SOURCE|GROUP|DIRECTION|REMOTE|KIND", a.Tunnels, func(t Tunnel) []string {
			return []string{sourceOf(t.Flow), groupOf(t.Flow), t.Direction, table.Address(t.Remote), t.kind()}
		})
	case a.Hosts != nil:
		return table.Write(w, "HOST|IPV4|IPV6|PORT|CAME FROM|RECEIVES|SENDS", a.Hosts, func(h Host) []string {
			return []string{
				h.Name, h.IPv4.String(), table.Address(h.IPv6), string(h.Port),
				table.Address(h.Previous), table.List(h.Receives), table.List(h.Sends),
			}
		})
	case a.Handoffs != nil:
		return table.Write(w, "HOST|GROUP|STATE|ROUTER|RECEIVES|SENDS|EXPIRES", a.Handoffs, handoffRow)
	case a.Bindings != nil:
		return table.Write(w, "TABLE|HOST|GROUP|HOME|FOREIGN AGENT|MHA|DMSP|EXPIRES", a.Bindings, bindingRow)
	case a.Caches != nil:
		return table.Write(w, "SOURCE|GROUP|INCARNATION|PACKETS|BYTES|FIRST|LAST", a.Caches, func(c dataplane.CacheStatus) []string {
			return []string{
				sourceOf(c.Flow), groupOf(c.Flow), table.Number(c.Incarnation),
				table.Number(c.Packets), table.Number(c.Bytes), table.Number(c.First), table.Number(c.Last),
			}
		})
	case a.Labels != nil:
		return table.Write(w, "LABEL|ROUTER|VIA|PORT", a.Labels, func(l Label) []string {
			return []string{l.Label, l.Router.String(), l.Via, string(l.Port)}
		})
	case a.Spine != nil:
		return a.Spine.print(w)
	case a.Writes != nil:
		return table.Write(w, "MONOTONIC TIME|SOURCE|GROUP|TO", a.Writes, func(w Write) []string {
			return []string{fmt.Sprintf("%.6f", w.Time.Seconds()), sourceOf(w.Flow), groupOf(w.Flow), table.List(w.To)}
		})
	case a.Status != nil:
		return a.Status.print(w)
	case a.Protocol != nil:
		return a.Protocol.print(w)
	case a.OwnTable != nil:
		return a.OwnTable.print(w)
	}
	return table.Write(w, "REASON|PACKETS", a.Drops, func(d dataplane.DropCount) []string {
		return []string{string(d.Reason), table.Number(d.Packets)}
	})
}

// print keeps the released columns in their places, and appends the protocol's other counters.
func (s *Summary) print(w io.Writer) error {
	headings := "NAME|ADDRESS|PROTOCOL|MESSAGES SENT|RECEIVED|FILTERED|TREE CHANGES|DMSP HANDOFFS|MHA HANDOFFS|REPLAYED|CACHED|TYPE 1|TYPE 2|TYPE 3|ADOPTED"
	row := []string{s.Name, table.Address(s.Address), s.Protocol}
	for _, n := range []uint64{
		s.MessagesSent, s.MessagesReceived, s.FilteredMessages, s.TreeChanges, s.DMSPHandoffs, s.MHAHandoffs,
		s.Replayed, s.Cached, s.Routed.Type1, s.Routed.Type2, s.Routed.Type3, uint64(s.Adopted),
	} {
		row = append(row, table.Number(n))
	}
	for _, c := range s.Counters {
		if !IsFixed(c.Name) {
			headings += "|" + heading(c.Name)
			row = append(row, table.Number(c.Value))
		}
	}
	if a := s.Anticipation; a != (Anticipation{}) {
		headings += "|ANNOUNCED|EXPECTED|ARRIVED|UNUSED"
		row = append(row, table.Number(a.Announced), table.Number(a.Expected), table.Number(a.Arrived), table.Number(a.Unused))
	}
	return table.Write(w, headings, [][]string{row}, slices.Clone)
}

func sourceOf(f dataplane.Flow) string { return cmp.Or(config.PrefixText(f.Source, f.SourceLen), "*") }

// groupOf formats a flow's group, followed by its leg unless that is the main one, as in "239.1.1.1/reverse".
func groupOf(f dataplane.Flow) string {
	group := cmp.Or(config.PrefixText(f.Group, f.GroupLen), "*")
	if f.Leg != dataplane.Main {
		group += "/" + f.Leg.String()
	}
	return group
}

func (t Tunnel) kind() string {
	if t.Downlink {
		return "downlink"
	}
	return "tunnel"
}

func routeRow(r dataplane.RouteStatus) []string {
	from, to := slices.Clone(r.From), slices.Clone(r.To)
	for _, t := range TunnelsOf(r.Route) {
		name := t.kind()
		if t.Remote.IsValid() {
			name += ":" + t.Remote.String()
		}
		if t.Direction == "in" {
			from = append(from, dataplane.Port(name))
		} else {
			to = append(to, dataplane.Port(name))
		}
	}
	return []string{
		sourceOf(r.Flow), groupOf(r.Flow), table.List(from), table.List(to), string(r.Path),
		table.Number(r.Packets), table.Number(r.Bytes), table.Number(r.XDPCopies), table.Number(r.TCCopies), r.Why,
	}
}

func bindingRow(b Binding) []string {
	return []string{b.Table, b.Host, b.Group.String(), table.Address(b.Home), b.ForeignAgent.String(), b.MHA.String(), yesOrNo(b.DMSP), fmt.Sprintf("%.1fs", b.Expires)}
}

func portRow(p dataplane.PortStatus) []string {
	state := "down"
	if p.Up {
		state = "up"
	} else if p.Index == 0 {
		state = "missing"
	}
	return []string{
		string(p.Name), string(p.Role), table.Number(p.Index), p.Type, state, table.Number(p.MTU), string(p.Ingress), string(p.Egress),
		table.Number(p.In), table.Number(p.Out), table.Number(p.TransmitDrops), p.Why,
	}
}

// RouteText formats a route as one line.
type RouteText dataplane.Route

func (d RouteText) String() string {
	text := fmt.Sprintf("%s from %v", d.Flow, d.From)
	if d.FromTunnels {
		text += " and tunnels"
	}
	if len(d.FromRouters) > 0 {
		text += fmt.Sprintf(" of %v", d.FromRouters)
	}
	text += fmt.Sprintf(" to %v", d.To)
	if len(d.Tunnels) > 0 {
		text += fmt.Sprintf(" and tunnels %v", d.Tunnels)
	}
	if len(d.Downlinks) > 0 {
		text += fmt.Sprintf(" and downlinks %v", d.Downlinks)
	}
	if d.Parent.IsValid() {
		text += fmt.Sprintf(", parent %s", d.Parent)
	}
	if d.TTL > 0 {
		text += fmt.Sprintf(", TTL %d", d.TTL)
	}
	if d.Unfiltered {
		text += ", unfiltered"
	}
	return text
}
