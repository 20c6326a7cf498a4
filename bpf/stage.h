/* The header of a Type 1 packet: taking it in, putting it on and taking it off. XDP and TC share this. */
#pragma once

#include "errand.h"
#include "overlay.h"

/* docs/dataplane.md describes it. */
struct stage {
	__u8 next_protocol;
	__u8 length;
	__u8 bits;
	__u8 digits;
	__u8 counter;
	__u8 label;
	__u8 root;
	__u8 fork; /* 0 on the wire. On the way into a broadcast, the overlay's version plus one */
	struct label_set destinations;
};

#define STAGE_LENGTH (sizeof(struct stage) / 8 - 1)

/* A stage that fits an overlay. */
struct tree {
	struct stage stage;
	__u32 version;
	__u8 first, last; /* among its destinations */
};

static __always_inline __u32 stage_offset(const struct packet *p)
{
	return is_ipv6(p) ? sizeof(struct ipv6hdr) : sizeof(struct iphdr);
}

/* Stage.Fits, for the overlay of the moment. It completes the tree. */
static __always_inline const struct overlay *fit(struct tree *tree)
{
	const struct stage *s = &tree->stage;
	const struct overlay *o = overlay_at(tree->version = current_version());

	if (!o || s->bits != o->bits || s->digits != o->digits || s->counter > o->digits ||
	    (s->label | s->root) >> bits_left(o, 0) || is_empty(&s->destinations))
		return NULL;
	tree->first = lowest(&s->destinations);
	tree->last = highest(&s->destinations);

	__u32 taken = last_digits(o, s->label, s->counter), left = bits_left(o, s->counter);

	return (__u32)tree->first >> left == taken && (__u32)tree->last >> left == taken ? o : NULL;
}

/* Checks a packet from a link, counts its hop, and keeps it unless it has arrived. */
static __always_inline enum drop take_in(struct packet *p, struct tree *tree, const struct errand *errand, bool is_v6)
{
	struct stage *s = &tree->stage;
	struct mobility_header h;
	struct datagram d;

	if (!overlay_at(current_version()))
		return DROP_WRONG_OVERLAY;
	d.is_v6 = is_v6;
	if (!datagram_load(p, &d) || datagram_size(&d) < fixed_header_size(&d) + sizeof(*s) + sizeof(h) ||
	    !packet_load(p, fixed_header_size(&d), s) || s->next_protocol != IPPROTO_MOBILITY || s->length != STAGE_LENGTH)
		return DROP_MALFORMED;

	enum drop why = header_load(p, &d, sizeof(*s), &h);

	if (why)
		return why;

	const struct overlay *o = fit(tree);
	struct port_counters *port = counters_of_port(errand->port);

	if (!o || !(node_of(o, s->label)->flags & NODE_OWN))
		return DROP_WRONG_OVERLAY;
	h.hops += errand->hops;
	lower_ttl(&d, errand->hops);
	if (!port || !datagram_store(p, &d) || !packet_store(p, fixed_header_size(&d) + sizeof(*s), &h))
		return DROP_NO_ROOM;
	if (s->counter < s->digits)
		keep(p, sizeof(*s));
	port->accepted++;
	count_routed(type1);
	return DROP_NONE;
}

/* Gives a packet that a root's route has accepted its first stage. */
static __always_inline enum drop stage_add(struct packet *p, struct tree *tree, __u32 record)
{
	const struct overlay *o = overlay_at(current_version());
	const struct route *route = record_at(record);
	struct datagram d;

	if (!o || !route)
		return DROP_WRONG_OVERLAY;
	tree->stage = (struct stage){
		IPPROTO_MOBILITY, STAGE_LENGTH, o->bits, o->digits, 0, route->root, route->root, 0, route->destinations,
	};
	if (!fit(tree))
		return DROP_WRONG_OVERLAY;
	if (!current_datagram(p, &d))
		return DROP_MALFORMED;
	if (datagram_size(&d) + sizeof(struct stage) > 0xffff)
		return DROP_TOO_BIG;
	relabel(&d, sizeof(struct stage), IPPROTO_OVERLAY);
	if (!packet_resize(p, sizeof(struct stage)) || !datagram_store(p, &d) ||
	    !packet_store(p, fixed_header_size(&d), &tree->stage))
		return DROP_NO_ROOM;
	count_routed(type1);
	return DROP_NONE;
}

static __always_inline bool stage_remove(struct packet *p)
{
	struct datagram d;

	if (!current_datagram(p, &d))
		return false;
	relabel(&d, -(int)sizeof(struct stage), IPPROTO_MOBILITY);
	return packet_resize(p, -(int)sizeof(struct stage)) && datagram_store(p, &d);
}

static __always_inline enum drop accept_arrival(const struct packet *p, struct transit *t)
{
	struct mobility_header h;
	struct datagram d;

	if (!current_datagram(p, &d) || !packet_load(p, fixed_header_size(&d), &h))
		return DROP_MALFORMED;
	t->route = find_route(datagram_flow(&d), LEG_DOWNLINK, &t->record);
	t->bytes = datagram_size(&d);

	enum drop why = check_feed(t->route, (struct feed){ .tunnelled = true, .sender = settings.address });

	if (why)
		return why;
	report_once(t->route, EVENT_FIRST_PACKET, 0);
	return t->route->all_copies || would_keep(t->route, &d) ? keep_and_filter(p, t, &d, &h) : DROP_NO_OUTPUTS;
}

/*
 * Treats a packet that has lost its stage as if it had come by a downlink from
 * this router itself, and by no port. If true, it is ready to be copied.
 */
static __always_inline bool arrive(const struct packet *p, struct transit *t)
{
	*t = (struct transit){ .leg = LEG_DOWNLINK, .tunnelled = true, .packets = 1 };

	enum drop why = accept_arrival(p, t);

	if (why)
		count_drop(why);
	return !why;
}
