/*
 * The copies that TC makes, one by one. The engine lists them so that those
 * which remove the mobility header come last, as that cannot be undone.
 */
#pragma once

#include "forward.h"

struct copying {
	struct __sk_buff *skb;
	__u32 list;
	__u32 excluded; /* a port's id */
	__u32 record;   /* whose counters to use */
	__u32 packets;
	bool plain;     /* the mobility header is off */
};

static __always_inline __u32 largest_datagram(const struct packet *p, const struct datagram *d)
{
	__u32 each = packet_segment_size(p);

	return each ? udp_headers_size(d) + each : datagram_size(d);
}

static __always_inline bool current_datagram(const struct packet *p, struct datagram *d)
{
	*d = (struct datagram){ .is_v6 = packet_ethertype(p) == bpf_htons(ETH_P_IPV6) };
	return datagram_load(p, d);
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
		port->tc_copies += c->packets;
}

/* Only once: the datagram within may claim to have a header of its own. */
static __always_inline enum drop prepare(struct copying *c, const struct copy *copy)
{
	if (copy->kind != COPY_LAN || c->plain)
		return DROP_NONE;

	enum drop why = make_plain(c->skb);

	c->plain = !why;
	return why;
}

/* A failed copy is counted, and the loop goes on. */
static long copy_one(__u32 index, struct copying *c)
{
	struct copy_key key = { c->list, index };
	const struct copy *copy = bpf_map_lookup_elem(&copies, &key);
	enum drop why;

	if (!copy) { /* the packet has waited so long that its list is gone */
		count_drop(DROP_TRANSMIT_FAILED);
		return 1;
	}
	if (copy->kind == COPY_TUNNEL)
		why = copy_to_tunnel(c->skb, copy->remote, copy->remote_port);
	else if (copy->port == c->excluded && copy->kind != COPY_CELL)
		return copy->last != 0;
	else
		why = prepare(c, copy) ?: copy_to_port(c->skb, copy->ifindex, copy->mtu);

	if (why)
		count_drop(why);
	else
		count_copy(c, copy);
	return copy->last != 0;
}

static __always_inline void make_copies(struct copying c)
{
	trim_padding(c.skb);
	bpf_loop(MAX_COPIES, copy_one, &c, 0);
}
