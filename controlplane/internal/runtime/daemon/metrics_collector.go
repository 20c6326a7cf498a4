package daemon

import (
	"cmp"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/roamtree/roamtree/dataplane"
	"github.com/roamtree/roamtree/internal/app/admin"
	"github.com/roamtree/roamtree/internal/app/config"
)

// maxRoutes is how many routes get series of their own.
const maxRoutes = 1000

// A collector turns the router's tables into metrics. It is what Prometheus calls an unchecked collector: it describes
// no metric in advance, since the protocol's counters are known only from the answer.
type collector struct {
	read func(admin.Topic) (admin.Answer, error)
}

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := scrape(out)
	for topic, report := range map[admin.Topic]func(admin.Answer){
		admin.Status: s.status, admin.Ports: s.ports, admin.Routes: s.routes, admin.Drops: s.drops,
		admin.Groups: func(a admin.Answer) {
			s.add("memberships", "Memberships of LANs and mobile hosts.", count(a.Groups), nil)
		},
		admin.Hosts: func(a admin.Answer) { s.add("hosts", "Mobile hosts that are registered here.", count(a.Hosts), nil) },
	} {
		if answer, err := c.read(topic); err != nil {
			out <- prometheus.NewInvalidMetric(prometheus.NewInvalidDesc(err), err)
		} else {
			report(answer)
		}
	}
}

func count[T any](list []T) uint64 { return uint64(len(list)) }

// A scrape receives the metrics of one request.
type scrape chan<- prometheus.Metric

// add reports one sample. It is a counter if its name ends in _total, and otherwise a gauge.
func (s scrape) add(name, help string, value uint64, labels prometheus.Labels) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	for key, text := range labels {
		labels[key] = strings.ToValidUTF8(text, "\uFFFD") // an interface's name may be any bytes
	}
	s <- prometheus.MustNewConstMetric(prometheus.NewDesc("vrouter_"+name, help, nil, labels), kind, float64(value))
}

func (s scrape) status(a admin.Answer) {
	r := a.Status
	s.add("info", "The router's name and protocol.", 1, prometheus.Labels{"name": r.Name, "protocol": r.Protocol})
	s.add("messages_sent_total", "Control messages sent.", r.MessagesSent, nil)
	s.add("messages_received_total", "Control messages accepted.", r.MessagesReceived, nil)
	s.add("tree_changes_total", "Branches added or removed.", r.TreeChanges, nil)
	s.add("replayed_packets_total", "Packets replayed into cells.", r.Replayed, nil)
	s.add("held_packets_total", "Packets that were held until their route stood.", r.Held.Packets, nil)
	s.add("fragmented_packets_total", "Packets and copies that were fragmented.", r.Fragmented.Packets, nil)
	s.add("too_big_messages_total", "ICMPv6 Packet Too Big messages sent.", r.Fragmented.Answered, nil)
	s.add("cached_packets", "Packets in the retransmission cache.", r.Cached, nil)
	s.add("adopted_routes", "Routes adopted from an earlier daemon that are still in use.", uint64(r.Adopted), nil)
	s.add("handoffs_announced_total", "Registrations that were passed on to a host's next router.", r.Anticipation.Announced, nil)
	s.add("handoffs_expected_total", "Registrations that were prepared for before their host came.", r.Anticipation.Expected, nil)
	s.add("handoffs_arrived_total", "Expected registrations whose host came.", r.Anticipation.Arrived, nil)
	s.add("handoffs_unused_total", "Expected registrations that were withdrawn, or expired.", r.Anticipation.Unused, nil)
	for _, c := range r.AllCounters() {
		s.add("protocol_"+c.Name+"_total", strings.ToValidUTF8(cmp.Or(c.Help, c.Label), ""), c.Value, nil)
	}
}

func (s scrape) ports(a admin.Answer) {
	for _, p := range a.Ports {
		port, up := prometheus.Labels{"port": string(p.Name)}, uint64(0)
		if p.Up {
			up = 1
		}
		s.add("port_info", "A port's role, and the path of each direction.", 1,
			prometheus.Labels{"port": string(p.Name), "role": string(p.Role), "ingress": string(p.Ingress), "egress": string(p.Egress)})
		s.add("port_up", "Whether a port can carry packets.", up, port)
		s.add("port_received_packets_total", "Packets that a route accepted from a port.", p.In, port)
		s.add("port_sent_packets_total", "Copies sent on a port, not counting tunnelled ones.", p.Out, port)
		s.add("port_transmit_drops_total", "Packets that a port's device dropped.", p.TransmitDrops, port)
	}
}

func (s scrape) routes(a admin.Answer) {
	s.add("routes", "Routes in the table.", count(a.Routes), nil)
	for _, r := range a.Routes[:min(len(a.Routes), maxRoutes)] {
		flow := labelsOf(r.Flow)
		s.add("route_packets_total", "Packets that a route accepted.", r.Packets, flow)
		s.add("route_bytes_total", "Bytes that a route accepted.", r.Bytes, flow)
		s.add("route_copies_total", "Copies that a route made.", r.XDPCopies+r.TCCopies, flow)
	}
}

func labelsOf(f dataplane.Flow) prometheus.Labels {
	source, group := config.PrefixText(f.Source, f.SourceLen), config.PrefixText(f.Group, f.GroupLen)
	return prometheus.Labels{"source": cmp.Or(source, "*"), "group": cmp.Or(group, "*"), "leg": f.Leg.String()}
}

func (s scrape) drops(a admin.Answer) {
	for _, d := range a.Drops {
		s.add("drops_total", "Packets and messages dropped or refused.", d.Packets, prometheus.Labels{"reason": string(d.Reason)})
	}
}
