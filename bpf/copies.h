/*
 * The copies that TC makes, one by one. The engine lists them so that those
 * which remove the mobility header come last, as that cannot be undone.
 */
#pragma once

#include "forward.h"

struct copying {
	struct copy_key next; /* its list is 0 when none is left */
	__u32 excluded;       /* a port's id */
	__u32 record;         /* whose counters to use */
	__u32 packets;
	bool plain;           /* the mobility header is off */
	bool until_lans;      /* stop before the first of them */
};

static __always_inline __u32 largest_datagram(const struct packet *p, const struct datagram *d)
{
	__u32 each = packet_segment_size(p);

	return each ? udp_headers_size(d) + each : datagram_size(d);
}

/* These four are global, so that the verifier walks each once. */

/* A device measures the frame, so bytes that trail the datagram could cost a copy that fits. */
__noinline bool trim_padding(struct __sk_buff *skb)
{
	struct packet p = TC_PACKET(skb);
	struct datagram d;

	return current_datagram(&p, &d) && packet_size(&p) > datagram_size(&d) &&
	       !bpf_skb_change_tail(skb, ETH_HLEN + datagram_size(&d), 0);
}

__noinline enum drop make_plain(struct __sk_buff *skb)
{
	struct packet p = TC_PACKET(skb);

	return header_remove(&p);
}

__noinline enum drop copy_to_port(struct __sk_buff *skb, __u32 ifindex, __u32 mtu)
{
	struct packet p = TC_PACKET(skb);
	struct datagram d;

	if (!current_datagram(&p, &d))
		return DROP_MALFORMED;
	if (largest_datagram(&p, &d) > mtu)
		return DROP_TOO_BIG;
	return bpf_clone_redirect(skb, ifindex, 0) ? DROP_TRANSMIT_FAILED : DROP_NONE;
}

/* Leaves the packet as it found it. */
__noinline enum drop copy_to_tunnel(struct __sk_buff *skb, __be32 remote, __u16 port)
{
	struct packet p = TC_PACKET(skb);
	struct tunnel_header outer;
	struct datagram d;

	if (!current_datagram(&p, &d))
		return DROP_MALFORMED;
	if (datagram_size(&d) + sizeof(outer) > 0xffff)
		return DROP_TOO_BIG;

	struct flow flow = datagram_flow(&d);

	tunnel_fill(&outer, remote, port, datagram_size(&d), flow_hash(&flow));
	if (!tunnel_add(&p, d.is_v6, &outer))
		return DROP_NO_ROOM;

	enum drop why = tunnel_transmit(&p, &outer);

	return tunnel_remove(&p, d.is_v6) && address_to_group(&p, &d) ? why : DROP_NO_ROOM;
}

static __always_inline void count_copy(const struct copying *c, const struct copy *copy)
{
	struct route_counters *route = counters_of(c->record);
	struct port_counters *port = copy->kind == COPY_TUNNEL ? NULL : counters_of_port(copy->port);

	if (route)
		route->tc_copies += c->packets;
	if (port)
		port->copies += c->packets;
}

struct copier {
	struct __sk_buff *skb;
	struct copying *copying;
};

/* Only once: the datagram within may claim to have a header of its own. */
static __always_inline enum drop prepare(struct __sk_buff *skb, struct copying *c, const struct copy *copy)
{
	if (copy->kind != COPY_LAN || c->plain)
		return DROP_NONE;

	enum drop why = make_plain(skb);

	c->plain = !why;
	return why;
}

static __always_inline void make_copy(struct __sk_buff *skb, struct copying *c, const struct copy *copy)
{
	enum drop why;

	if (copy->kind == COPY_TUNNEL)
		why = copy_to_tunnel(skb, copy->remote, copy->remote_port);
	else if (copy->port == c->excluded && copy->kind != COPY_CELL)
		return;
	else
		why = prepare(skb, c, copy) ?: copy_to_port(skb, copy->ifindex, copy->mtu);

	if (why)
		count_drop(why);
	else
		count_copy(c, copy);
}

/* A failed copy is counted, and the loop goes on. */
static long copy_one(__u32 round __attribute__((unused)), const struct copier *copier)
{
	struct copying *c = copier->copying;
	const struct copy *copy = bpf_map_lookup_elem(&copies, on_stack(&c->next));

	if (copy && copy->kind == COPY_LAN && c->until_lans)
		return 1;
	if (copy)
		make_copy(copier->skb, c, copy);
	else /* the packet has waited so long that its list is gone */
		count_drop(DROP_TRANSMIT_FAILED);
	c->next.index++;
	if (copy && !copy->last)
		return 0;
	c->next.list = 0;
	return 1;
}

/* Global, so that the verifier walks the loop once. It leaves in c what is still to do. */
__noinline bool make_copies(struct __sk_buff *skb, struct copying *c)
{
	if (!c || !c->next.list)
		return false;

	struct copier copier = { skb, c };

	trim_padding(skb);
	return bpf_loop(MAX_COPIES, copy_one, &copier, 0);
}
