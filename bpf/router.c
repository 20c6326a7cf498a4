/*
 * The programs' entry points.
 *
 *   XDP port -> xdp_forward -> devmap broadcast -> XDP ports (xdp_to_lan on LANs)
 *                                      |
 *                                 helper veth -> tc_copy -> other ports, tunnels
 *
 *   other port -> tc_forward -> every port, tunnels
 *                     |
 *                helper veth, backwards -> tc_forward again
 *
 * A packet gets one XDP verdict, so the copies that a broadcast cannot make
 * reach TC through a veth pair that is one more member of the devmap.
 */
#include <linux/pkt_cls.h>

#include "copies.h"
#include "detour.h"
#include "handover.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

static __always_inline int broadcast(const struct transit *t, struct route_counters *counters)
{
	__u32 slot = t->route->devmap, excluded = excluded_port(t);
	void *devmap = bpf_map_lookup_elem(&devmaps, &slot);
	/* A plain redirect spares the walk. Its flags are the verdict if the interface has gone. */
	__u64 flags = t->route->flags & ROUTE_ONE_OUTPUT ? XDP_DROP : BPF_F_BROADCAST;

	if (!devmap) {
		count_drop(DROP_TRANSMIT_FAILED);
		return XDP_DROP;
	}
	counters->broadcast++;
	if (excluded != NO_PORT && has_port(&t->route->no_echo_ports, excluded)) {
		struct port_counters *port = counters_of_port(excluded);

		if (port)
			port->withheld++;
		counters->withheld++;
		flags = BPF_F_BROADCAST | BPF_F_EXCLUDE_INGRESS;
	}
	return bpf_redirect_map(devmap, 0, flags);
}

SEC("xdp")
int xdp_forward(struct xdp_md *frame)
{
	struct packet p = XDP_PACKET(frame);
	struct transit t = { .ifindex = frame->ingress_ifindex };
	enum verdict verdict = admit(&p, &t);

	if (verdict != FORWARD)
		return verdict == PASS ? XDP_PASS : XDP_DROP;

	struct route_counters *counters = counters_of(t.record);

	if (!counters)
		return XDP_ABORTED;

	bool all_by_tc = !t.route->xdp_mtu || takes_detour(t.route, packet_size(&p));
	__u32 rest = all_by_tc ? t.route->all_copies : t.route->tc_copies;

	if (rest && !hand_over(frame, rest, excluded_port(&t), t.route->leg)) {
		count_drop(DROP_NO_ROOM);
		return XDP_DROP;
	}
	count_arrival(&t, counters);
	if (!all_by_tc)
		return broadcast(&t, counters);
	counters->looped++;
	return bpf_redirect(settings.helper_xdp_end, 0);
}

/* Runs on each copy that a broadcast sends to wired hosts. */
SEC("xdp/devmap")
int xdp_to_lan(struct xdp_md *frame)
{
	struct packet p = XDP_PACKET(frame);
	enum drop why = header_remove(&p);

	if (!why)
		return XDP_PASS;
	count_drop(why);
	return XDP_DROP;
}

/* Makes the copies that xdp_forward left. */
SEC("tc")
int tc_copy(struct __sk_buff *skb)
{
	struct packet p = TC_PACKET(skb);
	struct handover note;
	struct datagram d;

	if (!take_over(skb, &note) || !current_datagram(&p, &d) || !address_to_group(&p, &d)) {
		count_drop(DROP_NO_ROOM);
		return TC_ACT_SHOT;
	}

	struct copying c = { .skb = skb, .list = note.list, .excluded = note.excluded, .packets = 1 };

	if (!find_route(datagram_flow(&d), note.leg, &c.record)) /* only for its counters */
		c.record = MAX_RECORDS;
	make_copies(c);
	return TC_ACT_SHOT;
}

static __always_inline int forward_by_tc(struct packet *p, struct transit *t)
{
	struct __sk_buff *skb = p->skb;
	struct ethernet eth = { .header.h_proto = skb->protocol };

	switch (admit(p, t)) {
	case PASS:
		return t->flat ? TC_ACT_SHOT : TC_ACT_UNSPEC;
	case DISCARD:
		return TC_ACT_SHOT;
	case FLATTEN:
		/* The helper offloads nothing, so the kernel does the work on the way in. */
		skb->mark = t->ifindex;
		if (packet_set_link_header(p, &eth))
			return bpf_redirect(settings.helper_tc_end, 0);
		count_drop(DROP_NO_ROOM);
		return TC_ACT_SHOT;
	case FORWARD:
		break;
	}

	struct route_counters *counters = counters_of(t->record);

	if (counters) {
		counters->looped += t->packets;
		count_arrival(t, counters);
	}
	make_copies((struct copying){ skb, t->route->all_copies, excluded_port(t), t->record, t->packets, false });
	return TC_ACT_SHOT;
}

static __always_inline bool is_for_another_router(const struct packet *p)
{
	__be32 to = packet_ethertype(p) == bpf_htons(ETH_P_IP) ? unicast_destination(p) : 0;

	return to && to != settings.address;
}

/*
 * Runs on the ports without XDP, and on what TC sent back through the helper:
 * a datagram that is now flat, marked with the port that it came from, or a
 * tunnel packet whose next hop needs ARP, marked with the way out.
 */
SEC("tc")
int tc_forward(struct __sk_buff *skb)
{
	struct packet p = TC_PACKET(skb);
	struct transit t = { .ifindex = skb->ifindex };

	if (skb->ifindex == settings.helper_xdp_end) {
		t.ifindex = skb->mark;
		t.flat = true;
		skb->mark = 0;
		if (is_for_another_router(&p))
			return bpf_redirect_neigh(t.ifindex, NULL, 0, 0);
	} else {
		const struct port *port = port_at(t.ifindex);

		/* A tagged frame belongs to its VLAN's own interface. */
		if (!port || skb->vlan_present)
			return TC_ACT_UNSPEC;
		if (port->flags & PORT_LAYER3)
			p.link_header = 0;
	}
	return forward_by_tc(&p, &t);
}
