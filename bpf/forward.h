/* Everything that happens to a packet once, before it is copied. XDP and TC share it. */
#pragma once

#include "checksum.h"
#include "feed.h"
#include "hop.h"
#include "ring.h"
#include "tunnel.h"
#include "window.h"

enum verdict {
	PASS,    /* untouched, for the kernel's own stack */
	DISCARD,
	FORWARD,
	FLATTEN, /* TC only: have the kernel segment it and finish its checksum first */
	RELAY,   /* a Type 1 packet with a sound IP header */
	STEER,   /* a routers' message, which may have a course */
};

static __always_inline enum verdict discard(enum drop reason)
{
	count_drop(reason);
	return DISCARD;
}

/* Plain multicast that is not forwarded may still be for a program on this machine. */
static __always_inline enum verdict refuse(const struct transit *t, const struct datagram *d,
					   enum drop reason)
{
	count_drop(reason);
	return t->tunnelled || has_header(d) || has_stage(d) ? DISCARD : PASS;
}

/* For a packet with a header. One that was numbered here enters the window too, in case it comes round again. */
static __always_inline enum drop keep_and_filter(const struct packet *p, const struct transit *t,
						 const struct datagram *d, const struct mobility_header *h)
{
	if (t->route->flags & ROUTE_KEEP)
		keep(p, 0);
	if (t->route->flags & ROUTE_UNFILTERED)
		return DROP_NONE;

	struct window_key key = { on_leg(datagram_flow(d), t->leg), h->incarnation };
	enum drop why = check_window(&key, bpf_ntohl(h->sequence));

	/* Two feeds have met: from here on, one of them is enough. */
	if (why == DROP_DUPLICATE)
		report_once(t->route, EVENT_OVERLAP, t->ifindex);
	return why;
}

/* Checks the mobility header or adds one, and counts the hop in it. */
static __always_inline enum drop update_header(struct packet *p, const struct transit *t,
					       struct datagram *d, struct mobility_header *h)
{
	enum drop why = has_header(d) ? header_load(p, d, 0, h) :
					number((struct flow[]){ datagram_flow(d) }, h) ?: header_add(p, d, h);

	if (!why && __builtin_expect(t->route->flags & ROUTE_ON_TREE, false))
		why = sign(p, d, h, t->route->parent);
	if (why)
		return why;
	h->hops += t->hops;
	return packet_store(p, fixed_header_size(d), h) ? DROP_NONE : DROP_NO_ROOM;
}

static __always_inline enum drop finish(struct packet *p, struct transit *t, struct datagram *d)
{
	lower_ttl(d, t->hops);
	t->packets = segments(p, d);
	t->bytes = datagram_size(d) + (t->packets - 1) * udp_headers_size(d);
	return datagram_store(p, d) ? DROP_NONE : DROP_NO_ROOM;
}

/*
 * TC can copy a packet with its offloads pending, but cannot wrap it. Nor does
 * it know the size of GSO datagrams that have extension headers.
 */
static __always_inline bool needs_flattening(const struct packet *p, const struct transit *t,
					     const struct datagram *d)
{
	if (t->flat || has_header(d))
		return false;
	return t->route->flags & (ROUTE_NUMBER | ROUTE_TO_TUNNELS) ||
	       (packet_segment_size(p) && datagram_protocol(d) != IPPROTO_UDP);
}

/* For a route without outputs. A root's always numbers and keeps. */
static __always_inline bool would_keep(const struct route *route, const struct datagram *d)
{
	return route->flags & ROUTE_KEEP && (route->flags & ROUTE_NUMBER || has_header(d));
}

static __always_inline enum verdict route_datagram(struct packet *p, struct transit *t, bool is_v6)
{
	struct datagram d;

	d.is_v6 = is_v6;
	if (!datagram_load(p, &d) || !is_routable(&d))
		return t->tunnelled ? discard(DROP_MALFORMED) : PASS;
	if (!is_sound(p, &d))
		return refuse(t, &d, DROP_MALFORMED);
	if (datagram_ttl(&d) <= t->hops)
		return refuse(t, &d, DROP_TTL_EXPIRED);
	if (__builtin_expect(has_stage(&d), false)) {
		t->is_v6 = is_v6;
		return RELAY;
	}

	enum drop why = choose_route(t, datagram_flow(&d));

	if (!why && __builtin_expect(t->route->flags & ROUTE_ON_TREE, false))
		why = check_hop(p, t, &d);
	if (why)
		return refuse(t, &d, why);
	report_once(t->route, EVENT_FIRST_PACKET, t->ifindex);
	if (!t->route->all_copies && !would_keep(t->route, &d))
		return refuse(t, &d, DROP_NO_OUTPUTS);

	if (p->xdp)
		finish_checksum(p->frame, &d);
	else if (needs_flattening(p, t, &d))
		return FLATTEN;

	struct mobility_header h;
	bool numbered = has_header(&d) || t->route->flags & ROUTE_NUMBER;

	why = (numbered ? update_header(p, t, &d, &h) : DROP_NONE) ?: finish(p, t, &d);
	if (!why && numbered)
		why = keep_and_filter(p, t, &d, &h);
	return why ? discard(why) : FORWARD;
}

#define VLAN_ID_BITS 0xfff

struct vlan_tag {
	__be16 control, ethertype;
} __attribute__((aligned(4)));

static __always_inline bool is_vlan(__be16 ethertype)
{
	return ethertype == bpf_htons(ETH_P_8021Q) || ethertype == bpf_htons(ETH_P_8021AD);
}

/*
 * A tagged frame belongs to its VLAN's own interface. But VLAN 0 is none: the kernel
 * strips any number of its tags, and would route a host's tunnel packet behind them.
 */
static __always_inline enum verdict admit_tagged(const struct packet *p, __u32 ifindex, struct vlan_tag tag, __u32 offset)
{
	const struct port *port = port_at(ifindex);
	struct tunnel_header outer;

	if (!port || !(port->flags & PORT_HOSTS) || tag.control & bpf_htons(VLAN_ID_BITS))
		return PASS;

	bool tunnel = tag.ethertype == bpf_htons(ETH_P_IP) && packet_load(p, offset, &outer) &&
		      !IN_MULTICAST(bpf_ntohl(outer.ip.daddr)) && is_whole_udp(&outer) && is_tunnel(&outer);

	return tunnel || is_vlan(tag.ethertype) ? discard(DROP_TUNNEL_FROM_HOST) : PASS;
}

/* Decapsulates a tunnel packet for this router. FORWARD means that it did. */
static __always_inline enum verdict leave_tunnel(struct packet *p, struct transit *t, bool *is_v6)
{
	struct tunnel_header outer;
	__u32 first_word;

	if (!packet_load(p, 0, &outer) || !is_whole_udp(&outer))
		return PASS;
	if (!is_tunnel(&outer))
		return outer.udp.dest == bpf_htons(ROUTER_PORT) ? STEER : PASS;

	const struct port *port = port_at(t->ifindex);

	if (port && port->flags & PORT_HOSTS)
		return discard(DROP_TUNNEL_FROM_HOST);
	if (!settings.address || outer.ip.daddr != settings.address)
		return PASS;
	if (packet_segment_size(p)) /* GRO has merged several */
		return FLATTEN;
	/* A socket's checksum may be unfinished, and the kernel would finish it with the header gone. */
	if (!p->xdp && !t->flat && outer.udp.check)
		return FLATTEN;
	if (ipv4_sum(&outer.ip) != 0xffff || !outer.ip.ttl || !packet_load(p, sizeof(outer), &first_word))
		return discard(DROP_MALFORMED);
	*is_v6 = bpf_ntohl(first_word) >> 28 == 6;
	if (!tunnel_remove(p, *is_v6))
		return discard(DROP_MALFORMED);
	t->tunnelled = t->flat = true;
	t->hops += TUNNEL_TTL - outer.ip.ttl;
	t->sender = outer.ip.saddr;
	t->leg = outer.udp.dest == bpf_htons(DOWNLINK_PORT) ? LEG_DOWNLINK : LEG_MAIN;
	return FORWARD;
}

/* The destination of an IPv4 unicast packet; 0 for multicast. */
static __always_inline __be32 unicast_destination(const struct packet *p)
{
	__be32 to;

	return packet_load(p, offsetof(struct iphdr, daddr), &to) && !IN_MULTICAST(bpf_ntohl(to)) ? to : 0;
}

/* Decides on a packet. For FORWARD, it is ready to be copied as it stands. */
static __always_inline enum verdict admit(struct packet *p, struct transit *t)
{
	__be16 ethertype = packet_ethertype(p);
	bool is_v6 = ethertype == bpf_htons(ETH_P_IPV6);

	if (!is_v6 && ethertype != bpf_htons(ETH_P_IP)) {
		struct vlan_tag tag; /* TC has it out of the frame already */

		if (p->xdp && is_vlan(ethertype) && packet_load(p, 0, &tag))
			return admit_tagged(p, t->ifindex, tag, sizeof(tag));
		return PASS;
	}
	t->hops = 1;
	if (!is_v6 && unicast_destination(p)) {
		enum verdict verdict = leave_tunnel(p, t, &is_v6);

		if (verdict != FORWARD)
			return verdict;
	}
	/* A copy of the code per family, with no test of the family left in either. */
	return is_v6 ? route_datagram(p, t, true) : route_datagram(p, t, false);
}

static __always_inline struct route_counters *counters_of(__u32 record)
{
	__u32 index = bpf_get_smp_processor_id() * MAX_RECORDS + record;

	return record < MAX_RECORDS ? bpf_map_lookup_elem(&record_counts, &index) : NULL;
}

static __always_inline struct port_counters *counters_of_port(__u32 id)
{
	return bpf_map_lookup_elem(&port_counts, &id);
}

/* Counts what the route's own counters cannot imply: arrival by another way than from_ifindex. */
static __always_inline void count_arrival(const struct transit *t, struct route_counters *counters)
{
	struct port_counters *port = t->port ? counters_of_port(t->port->id) : NULL;

	counters->bytes += t->bytes;
	if (port) {
		port->accepted += t->packets;
		counters->indirect += t->packets;
	}
}

#define NO_PORT MAX_PORTS

/* The port that must get no copy: the one that the packet came from, unless by tunnel. */
static __always_inline __u32 excluded_port(const struct transit *t)
{
	return t->port && !t->tunnelled ? t->port->id : NO_PORT;
}
