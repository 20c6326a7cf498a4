/* Finding a flow's route. */
#pragma once

#include "tables.h"

#define HINT_BITS 16

/*
 * The record that each flow hash last led to. A lookup in a hash map costs as
 * much as the rest of forwarding; one in an array is a load. A hint is never
 * trusted: the record must match the packet.
 */
static volatile __u16 hints[1 << HINT_BITS];

static __always_inline bool serves(const struct route *route, const struct flow *flow)
{
	const struct flow *own = &route->flow;

	if ((own->group[0] ^ flow->group[0]) | (own->group[1] ^ flow->group[1]))
		return false;
	return route->flags & ROUTE_ANY_SOURCE ||
	       !((own->source[0] ^ flow->source[0]) | (own->source[1] ^ flow->source[1]));
}

static __always_inline struct route *record_at(__u32 index)
{
	return bpf_map_lookup_elem(&records, &index);
}

/* The record of the (S,G) route, or else (*,G), or else (*,*); MAX_RECORDS for none. */
__noinline __u32 look_up(const struct flow *flow, enum leg leg)
{
	if (!flow)
		return MAX_RECORDS;

	struct flow key = *flow;
	const struct route_entry *found = bpf_map_lookup_elem(&routes, &key);

	if (!found) {
		key.source[0] = key.source[1] = 0;
		found = bpf_map_lookup_elem(&routes, &key);
	}
	if (!found && leg == LEG_MAIN) {
		key.group[0] = key.group[1] = 0;
		found = bpf_map_lookup_elem(&routes, &key);
	}

	__u32 index = found ? *(volatile __u32 *)&found->record : MAX_RECORDS;
	const struct route *route = record_at(index);

	/* An entry that was deleted just now may belong to another flow already. */
	return route && serves(route, &key) ? index : MAX_RECORDS;
}

/* Returns a flow's route on one leg, and its index in `records`. */
static __always_inline struct route *find_route(struct flow flow, enum leg leg, __u32 *index)
{
	flow = on_leg(flow, leg);

	volatile __u16 *hint = &hints[flow_hash(&flow) >> (32 - HINT_BITS)];
	struct route *route = record_at(*index = *hint);

	if (__builtin_expect(route && route->flags & ROUTE_CACHEABLE && serves(route, &flow), true))
		return route;

	struct flow key = flow; /* or `flow` would live on the stack for every packet */

	route = record_at(*index = look_up(&key, leg));
	if (route)
		*hint = *index;
	return route;
}
