/* Choosing the route that accepts a packet from where it came. */
#pragma once

#include "report.h"
#include "route.h"

/* What is known of a packet on its way through the router. */
struct transit {
	__u32 ifindex;
	bool flat;      /* one datagram, with a checksum that can be trusted */
	bool tunnelled;
	__u8 hops;      /* this router, and those that a tunnel passed through */
	__be32 sender;  /* the router where its tunnel started */
	enum leg leg;   /* where to look first */

	/* Set for FORWARD. */
	struct route *route;
	__u32 record;
	__u32 packets; /* more than one in a GSO packet */
	__u32 bytes;
	const struct port *port; /* NULL if the route's from_ifindex took it */
};

static __always_inline const struct port *port_at(__u32 ifindex)
{
	return bpf_map_lookup_elem(&ports, &ifindex);
}

static __always_inline bool is_designated(const struct route *route, __be32 sender)
{
	const __be32 *named = route->from_routers;

	return !named[0] || named[0] == sender || named[1] == sender || named[2] == sender ||
	       named[3] == sender;
}

static __always_inline enum drop check_feed(const struct transit *t)
{
	const struct route *route = t->route;

	if (!route)
		return DROP_NO_ROUTE;
	if (!t->port)
		return DROP_WRONG_PORT;
	if (!t->tunnelled)
		return has_port(&route->from_ports, t->port->id) ? DROP_NONE : DROP_WRONG_PORT;
	if (!(route->flags & ROUTE_FROM_TUNNELS))
		return DROP_WRONG_TUNNEL;
	return is_designated(route, t->sender) ? DROP_NONE : DROP_NOT_DESIGNATED;
}

/* A wired host has no other way to say that it is a source. */
static __always_inline bool is_miss(const struct transit *t)
{
	return !t->route || (t->port && t->port->flags & PORT_LAN && t->route->flags & ROUTE_ANY_SOURCE);
}

/* Gives the first leg's reason if no leg takes the packet. */
static __always_inline enum drop choose_route(struct transit *t, struct flow flow)
{
	t->route = find_route(flow, t->leg, &t->record);
	if (__builtin_expect(t->route && !t->tunnelled && t->ifindex == t->route->from_ifindex, true))
		return DROP_NONE;
	t->port = port_at(t->ifindex);

	enum drop why = check_feed(t);

	if (!why || t->leg == LEG_DOWNLINK)
		return why;

	bool missed = is_miss(t);

	t->route = find_route(flow, LEG_REVERSE, &t->record);
	if (!check_feed(t))
		return DROP_NONE;
	if (missed) {
		struct flow copy = flow; /* or `flow` would live on the stack for every packet */

		report_miss(&copy, t->ifindex);
	}
	return why;
}
