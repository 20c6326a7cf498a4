/*
 * Type 1 by XDP. A packet gets one verdict, so XDP serves it where that is enough:
 *
 *   - all its destinations share the next router: a redirect, by link or tunnel;
 *   - all end here: the downlink leg's route;
 *   - they part at a fork: a broadcast, whose copies xdp_split gives their shares.
 *
 * Any other goes to TC as it came.
 */
#pragma once

#include "broadcast.h"
#include "stage.h"

/* Writes all but the destinations. */
static __always_inline bool set_stage(struct packet *p, const struct course *c, __u8 fork)
{
	struct stage *s = frame_at(p->frame, ETH_HLEN + stage_offset(p), sizeof(*s));

	if (s) {
		s->counter = c->counter;
		s->label = c->label;
		s->fork = fork;
	}
	return s;
}

static __always_inline void count_xdp_copy(const struct node *to)
{
	struct port_counters *port = counters_of_port(to->port);

	if (port)
		port->copies++;
	count_routed(xdp_copies);
}

static __always_inline int send_by_link(struct packet *p, const struct course *c, const struct node *to)
{
	if (packet_size(p) > to->mtu || bpf_redirect_map(&exits, to->ifindex, 0) != XDP_REDIRECT)
		return XDP_CANNOT;
	set_stage(p, c, 0);
	count_xdp_copy(to);
	return XDP_REDIRECT;
}

__noinline int send_by_tunnel(struct xdp_md *frame, const struct course *c, __be32 router)
{
	struct packet p = XDP_PACKET(frame);
	struct bpf_fib_lookup hop;
	struct tunnel_header outer;
	struct datagram d;

	if (!c || !current_datagram(&p, &d) || packet_size(&p) != datagram_size(&d))
		return XDP_CANNOT;

	struct flow flow = datagram_flow(&d);

	tunnel_fill(&outer, router, TUNNEL_PORT, datagram_size(&d), flow_hash(&flow));
	if (find_next_hop(&p, &outer, &hop) != BPF_FIB_LKUP_RET_SUCCESS || !bpf_map_lookup_elem(&exits, &hop.ifindex))
		return XDP_CANNOT;
	if (!set_stage(&p, c, 0) || !tunnel_add(&p, d.is_v6, &outer) || !address_to_hop(&p, &hop)) {
		count_drop(DROP_NO_ROOM);
		return XDP_DROP;
	}
	count_routed(xdp_copies);
	return bpf_redirect_map(&exits, hop.ifindex, XDP_DROP);
}

static __always_inline int send_to_fork(struct packet *p, const struct course *c, const struct node *at, __u32 version)
{
	void *devmap = packet_size(p) <= at->fork_mtu ? bpf_map_lookup_elem(&devmaps, &(__u32){ at->fork }) : NULL;

	return devmap && set_stage(p, c, version + 1) ? bpf_redirect_map(devmap, 0, BPF_F_BROADCAST) : XDP_CANNOT;
}

__noinline int xdp_deliver(struct xdp_md *frame)
{
	struct packet p = XDP_PACKET(frame);
	struct transit t;

	if (!stage_remove(&p))
		return XDP_ABORTED;
	if (!arrive(&p, &t))
		return XDP_DROP;

	int verdict = copy_by_xdp(frame, &t);

	return verdict == XDP_CANNOT ? leave_copies_to_tc(frame, &t) : verdict;
}

static __always_inline int xdp_branch(struct xdp_md *frame, const struct tree *tree)
{
	const struct overlay *o = overlay_at(tree->version);

	if (!o)
		return XDP_ABORTED;

	struct packet p = XDP_PACKET(frame);
	struct course c = { COURSE_FORTH, tree->stage.counter, tree->stage.label, tree->first };
	bool leaves = advance(o, &c, tree->last);
	const struct node *node = node_of(o, c.label);
	int verdict;

	if (leaves)
		verdict = node->ifindex ? send_by_link(&p, &c, node) : send_by_tunnel(frame, &c, node->router);
	else if (c.counter < o->digits)
		verdict = send_to_fork(&p, &c, node, tree->version);
	else
		verdict = node->flags & NODE_OWN ? xdp_deliver(frame) : XDP_DROP;
	return verdict == XDP_CANNOT ? leave_to_tc(frame, 0, NO_PORT, LEG_MAIN) : verdict;
}

/* With a copy of the code per family, as in admit. */
__noinline enum drop xdp_take_in(struct xdp_md *frame, struct tree *tree, const struct errand *errand)
{
	struct packet p = XDP_PACKET(frame);

	if (!tree || !errand)
		return DROP_MALFORMED;
	return errand->is_v6 ? take_in(&p, tree, errand, true) : take_in(&p, tree, errand, false);
}

__noinline enum drop xdp_stage_add(struct xdp_md *frame, struct tree *tree, __u32 record)
{
	return tree ? stage_add(&XDP_PACKET(frame), tree, record) : DROP_MALFORMED;
}

/* TC serves a root that has copies of its own to make. A packet that gets no stage still has those. */
static __always_inline int tree_by_xdp(struct xdp_md *frame, const struct errand *errand)
{
	const struct copying *own = &errand->own;
	struct tree tree;
	enum drop why = errand->job == JOB_RELAY ? xdp_take_in(frame, &tree, errand) :
						   xdp_stage_add(frame, &tree, own->record);

	if (why)
		count_drop(why);
	if (own->next.list)
		return leave_to_tc(frame, own->next.list, own->excluded, errand->leg);
	return why ? XDP_DROP : xdp_branch(frame, &tree);
}

/* The successor of a fork that a link leads to; MAX_LABELS for none. Global for its loop. */
__noinline __u32 successor_by(const struct overlay *o, __u32 label, __u32 ifindex)
{
	if (!o)
		return MAX_LABELS;

	__u32 first = last_digits(o, label << o->bits, o->digits);

	for (__u32 digit = 0; digit < MAX_LABELS && !(digit >> o->bits); digit++)
		if (node_of(o, first | digit)->ifindex == ifindex)
			return first | digit;
	return MAX_LABELS;
}

/* Takes a copy from a fork one step on. It is false if none of the destinations lie that way. */
static __always_inline bool split(struct packet *p, __u32 offset)
{
	struct stage *s = frame_at(p->frame, ETH_HLEN + offset, sizeof(*s));

	if (!s || !s->fork)
		return true;

	const struct overlay *o = overlay_at(s->fork - 1);
	__u32 label = o ? successor_by(o, s->label, p->frame->egress_ifindex) : MAX_LABELS;

	if (label >= MAX_LABELS)
		return false;

	__u32 counter = s->counter + 1, left = bits_left(o, counter);
	struct label_set share = s->destinations;

	narrow(&share, last_digits(o, label, counter) << left, left);
	if (is_empty(&share))
		return false;
	s->destinations = share;
	s->counter = counter;
	s->label = label;
	s->fork = 0;
	count_xdp_copy(node_of(o, label));
	return true;
}
