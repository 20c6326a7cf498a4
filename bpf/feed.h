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
	bool is_v6;     /* set for RELAY */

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

/* Where a packet came from, with no pointer in it, so that a global function can take it. */
struct feed {
	struct port port;
	bool tunnelled;
	__be32 sender;
};

static __always_inline enum drop check_feed(const struct route *route, struct feed feed)
{
	if (!route)
		return DROP_NO_ROUTE;
	if (!feed.tunnelled)
		return has_port(&route->from_ports, feed.port.id) ? DROP_NONE : DROP_WRONG_PORT;
	if (!(route->flags & ROUTE_FROM_TUNNELS))
		return DROP_WRONG_TUNNEL;
	return is_designated(route, feed.sender) ? DROP_NONE : DROP_NOT_DESIGNATED;
}

/*
 * The record of the reverse route that takes what the main leg did not;
 * MAX_RECORDS for none. Global, so that the verifier walks it once.
 */
__noinline __u32 try_reverse(const struct flow *flow, const struct feed *feed, __u32 first, __u32 ifindex)
{
	__u32 reverse;

	if (!flow || !feed)
		return MAX_RECORDS;
	if (!check_feed(find_route(*flow, LEG_REVERSE, &reverse), *feed))
		return reverse;

	const struct route *refuser = record_at(first);

	/* A wired host has no other way to say that it is a source. */
	if (!refuser || (feed->port.flags & PORT_LAN && refuser->flags & ROUTE_ANY_SOURCE))
		report_miss(flow, ifindex);
	return MAX_RECORDS;
}

/* Gives the first leg's reason if no leg takes the packet. */
static __always_inline enum drop choose_route(struct transit *t, struct flow flow)
{
	t->route = find_route(flow, t->leg, &t->record);
	if (__builtin_expect(t->route && !t->tunnelled && t->ifindex == t->route->from_ifindex, true))
		return DROP_NONE;
	t->port = port_at(t->ifindex);
	if (!t->port) /* it was removed just now */
		return DROP_WRONG_PORT;

	struct feed feed = { *t->port, t->tunnelled, t->sender };
	enum drop why = check_feed(t->route, feed);

	if (!why || t->leg == LEG_DOWNLINK)
		return why;

	/* Copies, or the originals would live on the stack for every packet. */
	t->record = try_reverse((struct flow[]){ flow }, (struct feed[]){ feed }, t->record, t->ifindex);
	t->route = record_at(t->record);
	return t->route ? DROP_NONE : why;
}
