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
 *
 * What is routed by counter takes a tail call:
 *
 *   xdp_forward -> xdp_overlay -> XDP links (xdp_split on each), or the helper
 *   tc_forward, tc_copy -> tc_overlay -> every port, tunnels
 */
#include <linux/pkt_cls.h>

#include "course.h"
#include "tree_tc.h"
#include "tree_xdp.h"

char LICENSE[] SEC("license") = "Dual MIT/GPL";

SEC("xdp")
int xdp_forward(struct xdp_md *frame)
{
	struct packet p = XDP_PACKET(frame);
	struct transit t = { .ifindex = frame->ingress_ifindex };

	switch (admit(&p, &t)) {
	case FORWARD:
		break;
	case RELAY:
		relay(&p, &t);
		return XDP_DROP;
	case STEER:
		run_errand(&p, JOB_STEER);
		return XDP_PASS;
	case PASS:
		return XDP_PASS;
	default:
		return XDP_DROP;
	}

	int verdict = copy_by_xdp(frame, &t);

	if (verdict != XDP_CANNOT)
		return verdict;
	if (t.route->flags & ROUTE_ROOT)
		start_tree(&p, &t);
	return leave_copies_to_tc(frame, &t);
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

/* Makes the copies that xdp_forward left, and sends the messages that it steered. */
SEC("tc")
int tc_copy(struct __sk_buff *skb)
{
	struct packet p = TC_PACKET(skb);
	struct handover note;
	struct datagram d;
	bool whole = take_over(skb, &note) && current_datagram(&p, &d);

	if (whole && !d.is_v6 && !IN_MULTICAST(bpf_ntohl(d.v4.daddr)))
		run_errand(&p, JOB_SEND);
	if (!whole || !address_to_group(&p, &d)) {
		count_drop(DROP_NO_ROOM);
		return TC_ACT_SHOT;
	}

	struct copying c = { { note.list, 0 }, note.excluded, .packets = 1 };

	if (!note.list || !find_route(datagram_flow(&d), note.leg, &c.record)) /* only for its counters */
		c.record = MAX_RECORDS;
	if (has_stage(&d) && note_own_copies(note.list, note.excluded, c.record, note.leg))
		run_errand(&p, JOB_TAKE_OVER);
	make_copies(skb, &c);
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
	case RELAY:
		relay(p, t);
		return TC_ACT_SHOT;
	case STEER:
		run_errand(p, JOB_STEER);
		return TC_ACT_UNSPEC;
	case FORWARD:
		break;
	}

	struct route_counters *counters = counters_of(t->record);

	if (counters) {
		counters->looped += t->packets;
		count_arrival(t, counters);
	}
	if (t->route->flags & ROUTE_ROOT)
		start_tree(p, t);
	make_copies(skb, &(struct copying){ { t->route->all_copies, 0 }, excluded_port(t), t->record, .packets = t->packets });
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

		if (!port)
			return TC_ACT_UNSPEC;
		if (skb->vlan_present) {
			struct vlan_tag tag = { bpf_htons(skb->vlan_tci), skb->protocol };

			return admit_tagged(&p, t.ifindex, tag, 0) == PASS ? TC_ACT_UNSPEC : TC_ACT_SHOT;
		}
		if (port->flags & PORT_LAYER3)
			p.link_header = 0;
	}
	return forward_by_tc(&p, &t);
}

/* The rest are loaded with the first overlay: see errand.h. */

SEC("xdp")
int xdp_overlay(struct xdp_md *frame)
{
	const struct errand *errand = current_errand();

	if (!errand)
		return XDP_ABORTED;
	return errand->job == JOB_STEER ? xdp_steer(frame) : tree_by_xdp(frame, errand);
}

SEC("tc")
int tc_overlay(struct __sk_buff *skb)
{
	const struct errand *errand = current_errand();

	if (!errand)
		return TC_ACT_SHOT;
	if (errand->job == JOB_STEER || errand->job == JOB_SEND)
		return tc_steer(skb, errand);
	tree_by_tc(skb, errand);
	return TC_ACT_SHOT;
}

/* Runs on each copy that XDP sends over a link. */
SEC("xdp/devmap")
int xdp_split(struct xdp_md *frame)
{
	struct packet p = XDP_PACKET(frame);
	const struct ipv6hdr *ip = frame_at(frame, ETH_HLEN, sizeof(*ip));

	if (!ip)
		return XDP_PASS;

	__u32 offset = stage_offset(&p);
	__u8 protocol = offset == sizeof(*ip) ? ip->nexthdr : ((const struct iphdr *)ip)->protocol;

	return protocol != IPPROTO_OVERLAY || split(&p, offset) ? XDP_PASS : XDP_DROP;
}
