/*
 * A broadcast skips a port whose MTU is too small, tells nobody, and measures
 * the frame before xdp_to_lan takes the mobility header off. So TC copies such a
 * packet, and counts what really does not fit. That way is longer, and smaller
 * packets would overtake: they take it too, until the helper's queue has had
 * time to drain.
 */
#pragma once

#include "tables.h"

#define DETOUR_NS 100000000

static __always_inline bool takes_detour(struct route *route, __u32 size)
{
	bool oversize = size > route->xdp_mtu;

	if (__builtin_expect(!oversize && !route->detour_until, true))
		return false;

	__u64 now = bpf_ktime_get_coarse_ns();

	if (oversize)
		route->detour_until = now + DETOUR_NS;
	else if (now >= route->detour_until)
		route->detour_until = 0;
	return oversize || route->detour_until;
}
