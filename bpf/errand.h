/*
 * Routing by counter has programs of its own, which the engine loads with its
 * first overlay. The others reach them by a tail call, which comes back if there
 * are none, and say what is to be done in a note that each CPU has.
 */
#pragma once

#include "copies.h"

enum job {
	JOB_RELAY,     /* a Type 1 packet from a link, with a sound IP header */
	JOB_START,     /* a packet that a root's route has accepted */
	JOB_STEER,     /* a routers' message, which may have a course */
	JOB_TAKE_OVER, /* TC only: a Type 1 packet that XDP has taken in */
	JOB_SEND,      /* TC only: a message that XDP has steered */
};

struct errand {
	enum job job;
	bool has_link_header; /* TC only */

	/* For JOB_RELAY. */
	bool is_v6;
	__u8 hops;
	__u8 port;

	/* What a root's route has for its own outputs. */
	struct copying own;
	enum leg leg;
};

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct errand);
} errands SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} to_xdp_overlay SEC(".maps"), to_tc_overlay SEC(".maps");

#define PACKET_OF(ctx, errand) ((struct packet){ .skb = ctx, .link_header = (errand)->has_link_header ? ETH_HLEN : 0 })

static __always_inline struct errand *current_errand(void)
{
	return bpf_map_lookup_elem(&errands, &(__u32){ 0 });
}

/* Global, to be out of the way of the packets that have no errand. */
__noinline bool note_relay(__u32 ifindex, bool is_v6, __u32 hops)
{
	const struct port *port = port_at(ifindex);
	struct errand *errand = current_errand();

	if (!errand || !port || port->flags & PORT_HOSTS)
		return false;
	errand->is_v6 = is_v6;
	errand->hops = hops;
	errand->port = port->id;
	errand->own.next.list = 0;
	return true;
}

__noinline bool note_own_copies(__u32 list, __u32 excluded, __u32 record, enum leg leg)
{
	struct errand *errand = current_errand();

	if (errand) {
		errand->own = (struct copying){ { list, 0 }, excluded, record, .packets = 1 };
		errand->leg = leg;
	}
	return errand;
}

/* Returns only if the router has never had an overlay. */
static __always_inline void run_errand(const struct packet *p, enum job job)
{
	struct errand *errand = current_errand();

	if (!errand)
		return;
	errand->job = job;
	errand->has_link_header = p->link_header;
	if (p->xdp)
		bpf_tail_call(p->frame, &to_xdp_overlay, 0);
	else
		bpf_tail_call(p->skb, &to_tc_overlay, 0);
}

static __always_inline void relay(const struct packet *p, const struct transit *t)
{
	bool from_link = note_relay(t->ifindex, t->is_v6, t->hops);

	if (from_link)
		run_errand(p, JOB_RELAY);
	count_drop(from_link ? DROP_WRONG_OVERLAY : DROP_OVERLAY_FROM_HOST);
}

/* If it returns, the route's own copies are still to be made. */
static __always_inline void start_tree(const struct packet *p, const struct transit *t)
{
	note_own_copies(t->route->all_copies, excluded_port(t), t->record, t->route->leg);
	run_errand(p, JOB_START);
	count_drop(DROP_WRONG_OVERLAY);
}
