/* Finding a flow's route. */
#pragma once

#include "tables.h"

#define HINT_BITS 16

/*
 * The record that each flow hash last led to. A lookup in a hash map costs as
 * much as the rest of forwarding; one in an array is inlined. A hint is never
 * trusted: the record must match the packet.
 */
struct hints {
	__u16 record[1 << HINT_BITS];
};

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, struct hints);
} hints SEC(".maps");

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

/* Returns the (S,G) route, or else the (*,G) route, and its index in `records`. */
static __always_inline struct route *find_route(const struct flow *flow, __u32 *index)
{
	struct hints *all = bpf_map_lookup_elem(&hints, &(__u32){ 0 });

	if (!all)
		return NULL;

	__u16 *hint = &all->record[flow_hash(flow) >> (32 - HINT_BITS)];
	struct route *route = record_at(*index = *(volatile __u16 *)hint);

	if (__builtin_expect(route && route->flags & ROUTE_CACHEABLE && serves(route, flow), true))
		return route;

	struct flow key = *flow;
	const struct route_entry *found = bpf_map_lookup_elem(&routes, &key);

	if (!found) {
		key.source[0] = key.source[1] = 0;
		found = bpf_map_lookup_elem(&routes, &key);
		if (!found)
			return NULL;
	}
	*hint = *index = found->record;
	route = record_at(*index);
	/* An entry that was deleted just now may belong to another flow already. */
	return route && serves(route, flow) ? route : NULL;
}
