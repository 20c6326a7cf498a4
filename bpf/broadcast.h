/* The copies that XDP makes for a route, and those that it leaves to TC. */
#pragma once

#include "detour.h"
#include "forward.h"
#include "handover.h"

static __always_inline int broadcast(const struct transit *t, struct route_counters *counters)
{
	__u32 slot = t->route->devmap, excluded = excluded_port(t);
	void *devmap = bpf_map_lookup_elem(&devmaps, &slot);
	/* A plain redirect spares the walk. Its flags are the verdict if the interface has gone. */
	__u64 flags = t->route->flags & ROUTE_ONE_OUTPUT ? XDP_DROP : BPF_F_BROADCAST;

	if (!devmap) {
		count_drop(DROP_TRANSMIT_FAILED);
		return XDP_DROP;
	}
	counters->broadcast++;
	if (excluded != NO_PORT && has_port(&t->route->no_echo_ports, excluded)) {
		struct port_counters *port = counters_of_port(excluded);

		if (port)
			port->withheld++;
		counters->withheld++;
		flags = BPF_F_BROADCAST | BPF_F_EXCLUDE_INGRESS;
	}
	return bpf_redirect_map(devmap, 0, flags);
}

static __always_inline int leave_to_tc(struct xdp_md *frame, __u32 list, __u32 excluded, enum leg leg)
{
	if (hand_over(frame, list, excluded, leg))
		return bpf_redirect(settings.helper_xdp_end, 0);
	count_drop(DROP_NO_ROOM);
	return XDP_DROP;
}

/* Not a verdict: the route has no output that XDP can serve, for this packet. */
#define XDP_CANNOT (-1)

/* Counts a packet for its route, and sends it if XDP can. */
static __always_inline int copy_by_xdp(struct xdp_md *frame, const struct transit *t)
{
	struct route_counters *counters = counters_of(t->record);

	if (!counters)
		return XDP_ABORTED;
	count_arrival(t, counters);
	if (!t->route->xdp_mtu || takes_detour(t->route, packet_size(&XDP_PACKET(frame)))) {
		counters->looped++;
		return XDP_CANNOT;
	}
	if (t->route->tc_copies && !hand_over(frame, t->route->tc_copies, excluded_port(t), t->route->leg))
		return XDP_ABORTED;
	return broadcast(t, counters);
}

/* For XDP_CANNOT. A route that only keeps packets has no copies. */
static __always_inline int leave_copies_to_tc(struct xdp_md *frame, const struct transit *t)
{
	return t->route->all_copies ? leave_to_tc(frame, t->route->all_copies, excluded_port(t), t->route->leg) : XDP_DROP;
}
