/* Type 1 by TC, which serves any packet: a copy for each branch, one by one. */
#pragma once

#include "stage.h"

struct branching {
	struct __sk_buff *skb;
	struct tree *tree; /* its destinations are those still to be served */
	bool arrived;
};

/* Takes a branch's share out of the tree. If true, it leads to another router, and the packet has its stage. */
__noinline bool next_branch(struct __sk_buff *skb, struct tree *tree, struct course *c)
{
	const struct overlay *o = tree && c ? overlay_at(tree->version) : NULL;

	if (!o)
		return false;

	struct packet p = TC_PACKET(skb);
	struct stage branch = tree->stage;

	*c = (struct course){ COURSE_FORTH, branch.counter, branch.label, lowest(&branch.destinations) };

	bool leaves = advance(o, c, c->target);

	branch.fork = 0;
	branch.counter = c->counter;
	branch.label = c->label;
	narrow(&branch.destinations, c->target, bits_left(o, c->counter));
	for (int i = 0; i < LABEL_WORDS; i++)
		tree->stage.destinations.words[i] &= ~branch.destinations.words[i];
	if (!leaves || packet_store(&p, stage_offset(&p), &branch))
		return leaves;
	count_drop(DROP_NO_ROOM);
	return false;
}

static long branch_once(__u32 index __attribute__((unused)), struct branching *b)
{
	const struct overlay *o = overlay_at(b->tree->version);
	struct course c = {};

	if (!o)
		return 1;

	bool leaves = next_branch(b->skb, b->tree, &c);
	const struct node *to = node_of(o, c.label);

	if (leaves) {
		struct port_counters *port = to->ifindex ? counters_of_port(to->port) : NULL;
		enum drop why = port ? copy_to_port(b->skb, to->ifindex, to->mtu) :
				       copy_to_tunnel(b->skb, to->router, TUNNEL_PORT);

		if (why)
			count_drop(why);
		else
			count_routed(tc_copies);
		if (!why && port)
			port->copies++;
	} else if (to->flags & NODE_OWN) {
		b->arrived = true;
	}
	return is_empty(&b->tree->stage.destinations);
}

/* Serves the other routers. It is true if a destination is here. */
__noinline bool tc_branch(struct __sk_buff *skb, struct tree *tree)
{
	struct branching b = { skb, tree, false };

	if (!tree)
		return false;
	trim_padding(skb);
	bpf_loop(MAX_LABELS, branch_once, &b, 0);
	return b.arrived;
}

__noinline bool tc_stage_remove(struct __sk_buff *skb)
{
	return stage_remove(&TC_PACKET(skb));
}

/* The record of the route that is to copy it; MAX_RECORDS for none. */
__noinline __u32 tc_arrive(struct __sk_buff *skb)
{
	struct transit t;
	struct route_counters *counters = arrive(&TC_PACKET(skb), &t) ? counters_of(t.record) : NULL;

	if (!counters)
		return MAX_RECORDS;
	counters->looped++;
	count_arrival(&t, counters);
	return t.record;
}

/* Serves a packet that has its stage, and then the outputs of the route that made this router its root, if any. */
static __always_inline void serve_tree(struct __sk_buff *skb, struct tree *tree, struct copying *own)
{
	bool arrived = tc_branch(skb, tree);

	if (!arrived && !own->next.list)
		return;
	if (!tc_stage_remove(skb)) {
		count_drop(DROP_NO_ROOM);
		return;
	}

	__u32 record = arrived ? tc_arrive(skb) : MAX_RECORDS;
	const struct route *route = record_at(record);

	if (route) { /* both routes' copies for LANs come last */
		struct copying downlink = { { route->all_copies, 0 }, NO_PORT, record, .packets = 1 };

		own->until_lans = true;
		make_copies(skb, own);
		make_copies(skb, &downlink);
		own->until_lans = false;
		own->plain = downlink.plain;
	}
	make_copies(skb, own);
}

__noinline enum drop tc_take_in(struct __sk_buff *skb, struct tree *tree, const struct errand *errand)
{
	return tree && errand ? take_in(&PACKET_OF(skb, errand), tree, errand, errand->is_v6) : DROP_MALFORMED;
}

__noinline enum drop tc_stage_add(struct __sk_buff *skb, struct tree *tree, __u32 record)
{
	return tree ? stage_add(&TC_PACKET(skb), tree, record) : DROP_MALFORMED;
}

/* Reads the stage of a packet that XDP has taken in. The overlay may have changed since. */
__noinline enum drop tc_take_over(struct __sk_buff *skb, struct tree *tree)
{
	struct packet p = TC_PACKET(skb);

	if (!tree || !packet_load(&p, stage_offset(&p), &tree->stage))
		return DROP_MALFORMED;
	if (fit(tree))
		return DROP_NONE;
	return stage_remove(&p) ? DROP_WRONG_OVERLAY : DROP_NO_ROOM;
}

/* A packet that gets no stage still goes to its route's own outputs. */
static __always_inline void tree_by_tc(struct __sk_buff *skb, const struct errand *errand)
{
	struct copying own = errand->own;
	struct tree tree;
	enum drop why = errand->job == JOB_RELAY ? tc_take_in(skb, &tree, errand) :
			errand->job == JOB_START ? tc_stage_add(skb, &tree, own.record) :
						   tc_take_over(skb, &tree);

	if (why) {
		count_drop(why);
		make_copies(skb, &own);
	} else {
		serve_tree(skb, &tree, &own);
	}
}
